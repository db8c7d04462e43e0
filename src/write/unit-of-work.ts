import { getOrCreate } from '../collections.ts';
import { type Limits, limitExceeded } from '../config/limits.ts';
import type { Column, Property, Relation } from '../datamodel/graph.ts';
import { hasCode } from '../errors.ts';
import type { Reader } from '../read/reader.ts';
import { packProperty } from '../rpc/properties.ts';
import type { Registry } from '../rpc/registry.ts';
import { strictReader } from '../source/rest/open-reader.ts';
import { learnColumns } from '../source/rest/shapes.ts';
import { keySegment } from '../upstream/urls.ts';
import { type Change, inputsWithin, type NameOf, type RowInput } from './changes.ts';
import { Draft } from './draft.ts';
import type { Entity } from './entity.ts';
import { type Relinking, resolveMemberships } from './memberships.ts';
import { planSteps } from './plan.ts';
import { readMentionedRows, recordBefore } from './preflight.ts';
import { checkAt, failureAt } from './report.ts';
import { Run } from './run.ts';
import { performSteps } from './sequence.ts';
import { saved } from './state.ts';
import { fieldsOf, operationOf, type Step } from './steps.ts';
import { Undo } from './undo.ts';
import { type Saved, Writer } from './writer.ts';

export interface WriteContext {
  reader: Reader;
  registry: Registry;
  nameOf: NameOf;
}

/**
 * Makes the changes as one unit: validate, check that linked rows exist, order, run, and on failure
 * undo. Every mutation goes through here. Resolves to the row of each change.
 */
export async function commit(
  { reader, registry, nameOf }: WriteContext,
  changes: readonly Change[],
): Promise<Saved[]> {
  const { session, limits } = reader;
  checkSize(limits, changes.length);
  const rest = strictReader(session);
  await learnColumns(rest, writtenColumns(changes));
  const draft = new Draft(changes, nameOf);
  const countWritten = (): number =>
    draft.entities.filter((entity) => entity.isNew || entity.isUpdated || entity.isDeleted).length;
  checkSize(limits, countWritten());

  await readMentionedRows(rest, draft);
  const relinking = await resolveMemberships(rest, draft);
  checkSize(limits, countWritten());
  const [payloads] = await Promise.all([
    packProperties(reader, registry, draft.entities),
    recordBefore(rest, draft.entities),
  ]);

  const required = new Set<Relation>();
  let steps = planSteps(draft, relinking, required);
  for (;;) {
    await checkAllowed(new Writer(session), steps);
    const run = new Run(session, nameOf, (entity, property) => payloads.get(entity)?.get(property) ?? '');
    const failures = await session.unmetered(() => performSteps(run, steps, limits.createConcurrency));
    const uncertain = failures.filter(({ error }) => hasCode(error, 'OUTCOME_UNKNOWN'));
    // A caller must not take a mutation for cleanly refused while any write is in doubt.
    const failure = uncertain[0] ?? failures[0];
    if (!failure) return draft.subjects.map(saved);

    const { step, error } = failure;
    const aftermath = await session.unmetered(() =>
      new Undo(session, nameOf).reverse(
        run.journal,
        uncertain.map((doubt) => doubt.step),
      ),
    );
    const suspects = aftermath.kept.length === 0 ? perhapsRequired(step, error) : [];
    for (const relation of suspects) required.add(relation);
    const again = suspects.length > 0 ? planAgain(draft, relinking, required) : undefined;
    if (!again) throw failureAt(step.path, error, aftermath);
    steps = again;
  }
}

/** Undefined when the cycle has no other place to break, so that the upstream's refusal stands. */
function planAgain(draft: Draft, relinking: Relinking, required: ReadonlySet<Relation>): Step[] | undefined {
  for (const entity of draft.entities) if (entity.isNew) entity.key = undefined;
  try {
    return planSteps(draft, relinking, required);
  } catch {
    return undefined;
  }
}

/**
 * flask-restless-datamodel does not say which foreign keys are NOT NULL. If a row was refused without
 * the links that were postponed to break a cycle, the cycle is worth breaking elsewhere.
 */
function perhapsRequired(step: Step, error: unknown): Relation[] {
  if (step.action !== 'create' || !hasCode(error, 'CONFLICT')) return [];
  return step.postponed?.filter(({ foreignKey }) => foreignKey && foreignKey.nullable === undefined) ?? [];
}

export function checkSize(limits: Limits, rows: number): void {
  if (rows > limits.saveRows)
    throw limitExceeded(limits, 'saveRows', 'The mutation would write too many rows');
}

function writtenColumns(changes: readonly Change[]): Column[] {
  const inputs: RowInput[] = [];
  for (const input of new Set(changes.map((change) => change.input))) if (input) inputsWithin(input, inputs);
  return inputs.flatMap(({ columns, toOne, toMany }) => [
    ...columns.keys(),
    ...[...toOne.keys(), ...toMany.keys()].flatMap(
      ({ foreignKey, inverse }) => foreignKey ?? inverse?.foreignKey ?? [],
    ),
  ]);
}

async function packProperties(
  reader: Reader,
  registry: Registry,
  entities: readonly Entity[],
): Promise<Map<Entity, Map<Property, string>>> {
  const payloads = new Map<Entity, Map<Property, string>>();
  const packing = entities.flatMap((entity) =>
    [...entity.properties].map(async ([property, value]) => {
      const payload = await checkAt(entity.path, () => packProperty(reader, registry, property, value));
      getOrCreate(payloads, entity, () => new Map()).set(property, payload);
    }),
  );
  await Promise.all(packing);
  return payloads;
}

async function checkAllowed(writer: Writer, steps: readonly Step[]): Promise<void> {
  for (const step of steps) {
    await checkAt(step.path, () => {
      const { model, key } = step.entity;
      if (key !== undefined) keySegment(model, key);
      if (step.action === 'unlink') writer.waysToUnlink(step.relation);
      else if (step.action !== 'set') writer.endpoint(model, operationOf(step), fieldsOf(step));
    });
  }
}
