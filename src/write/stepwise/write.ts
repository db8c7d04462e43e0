import type { Relation } from '../../datamodel/graph.ts';
import { hasCode } from '../../errors.ts';
import { openReader } from '../../source/rest/open-reader.ts';
import { RestSource } from '../../source/rest/source.ts';
import type { Draft } from '../draft.ts';
import type { Relinking } from '../memberships.ts';
import { planSteps } from '../plan.ts';
import { admit, prepare, type WriteContext } from '../preflight/prepare.ts';
import { checkAt, failureAt } from '../report.ts';
import { endpointFor, fieldsOf, operationOf, type Step } from '../steps.ts';
import { checkKeysAreFree, findUnproven, recordBefore, writtenFields } from './before.ts';
import { Run } from './run.ts';
import { performSteps } from './sequence.ts';
import { Undo } from './undo.ts';
import { Writer } from './writer.ts';

/** Writes over REST, a call for each step. On failure it undoes what it safely can. */
export async function writeStepwise(context: WriteContext, draft: Draft): Promise<void> {
  const { session, limits } = context.reader;
  const source = new RestSource(session, false);
  const prepared = await prepare(context, source, draft, writtenFields);
  await Promise.all([
    checkKeysAreFree(source, draft),
    recordBefore(openReader(session, false), draft.entities),
  ]);

  const required = new Set<Relation>();
  let steps = planSteps(draft, prepared, required);
  admit(context, steps, false);
  const writer = new Writer(session);
  const isOnlyStepOfRow = (step: Step): boolean =>
    steps.every((other) => other === step || other.entity !== step.entity);
  const last = steps.slice(-1).find(isOnlyStepOfRow)?.entity;
  const unproven = await session.unmetered(async () => {
    await proveAddresses(context, writer, steps);
    return findUnproven(source, draft.entities, last);
  });

  for (;;) {
    const run = new Run(session, writer, context.nameOf, prepared.payloads);
    const failures = await session.unmetered(() => performSteps(run, steps, limits.createConcurrency));
    // A caller must not take a mutation for cleanly refused while any write is in doubt.
    const failure = failures.find(({ error }) => hasCode(error, 'OUTCOME_UNKNOWN')) ?? failures[0];
    if (!failure) return;

    const { step, error } = failure;
    const aftermath = await session.unmetered(() =>
      new Undo(session, writer, context, unproven).reverse(run),
    );
    const suspects = aftermath.kept.length === 0 ? perhapsRequired(step, error) : [];
    for (const relation of suspects) required.add(relation);
    const again = suspects.length > 0 ? planAgain(draft, prepared, required) : undefined;
    if (!again) throw failureAt(step.path, error, aftermath);
    steps = again;
  }
}

/** A row that has no proven URL should stop the mutation before its first write, and not after some. */
async function proveAddresses(
  { reader }: WriteContext,
  { addresses }: Writer,
  steps: readonly Step[],
): Promise<void> {
  const { abilities } = reader.session.upstream.dialect;
  const onExisting = steps.filter(({ entity }) => !entity.isNew);
  for (const { entity } of onExisting) if (!entity.row) addresses.takeAsPlain(entity.saved);
  for (const step of onExisting.filter((later) => later !== steps[0] && later.action !== 'unlink')) {
    const model = endpointFor(step.entity.model, operationOf(step), fieldsOf(step), abilities);
    await checkAt(step.path, () => addresses.segmentOf({ model, key: step.entity.savedKey }));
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
