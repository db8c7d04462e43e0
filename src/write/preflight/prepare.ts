import { type Limits, limitExceeded } from '../../config/limits.ts';
import { keyColumnsOf, type Relation, type StoredField } from '../../datamodel/graph.ts';
import { GatewayError, type InputPath, within } from '../../errors.ts';
import type { Reader } from '../../read/reader.ts';
import type { Registry } from '../../rpc/registry.ts';
import type { Source } from '../../source/source.ts';
import type { Dialect } from '../../upstream/dialects/dialect.ts';
import { keySegment } from '../../upstream/http/urls.ts';
import type { Footprint } from '../../upstream/session/footprint.ts';
import { type Bodies, bodiesFor } from '../bodies.ts';
import type { Naming } from '../changes.ts';
import type { Draft } from '../draft.ts';
import type { Entity } from '../entity.ts';
import { type Relinking, resolveMemberships } from '../memberships.ts';
import { failureAt } from '../report.ts';
import { endpointFor, fieldsOf, operationOf, type Step, targetsOf, waysToUnlink } from '../steps.ts';
import { findReleases, mayOrphan, parentLinksOf, readMemberships, readParents } from './links.ts';
import { assignPositions } from './positions.ts';
import { declareProperties, type Payloads, packProperties } from './properties.ts';
import { readMentionedRows } from './rows.ts';

export interface WriteContext extends Naming {
  /** The mutation's field, for the log. */
  field: string;
  reader: Reader;
  registry: Registry;
  /** Tells the caller something, if the write succeeds. */
  notify(notice: { message: string; path: InputPath }): void;
}

export interface Prepared extends Relinking {
  payloads: Payloads;
}

/** Completes the draft with what the rows are like now. Both ways of writing start here. */
export async function prepare(
  { reader, registry }: WriteContext,
  source: Source,
  draft: Draft,
  alsoWanted: (entity: Entity) => Iterable<StoredField>,
): Promise<Prepared> {
  const bodies = bodiesFor(reader.session.upstream.dialect);
  const countWritten = (): number => draft.entities.filter(({ isWritten }) => isWritten).length;
  checkSize(reader.limits, countWritten());
  await readMentionedRows(source, draft, (entity) => [
    ...(entity.isDeleted ? parentLinksOf(entity) : [...entity.links.keys()].filter(mayOrphan)),
    ...alsoWanted(entity),
  ]);
  const edges = resolveMemberships(draft, await readMemberships(source, draft), bodies);
  const releases = await findReleases(source, draft);
  await assignPositions(source, draft);
  checkSize(reader.limits, countWritten());
  declareProperties(draft.entities, bodies);
  const [payloads] = await Promise.all([
    packProperties(reader, registry, draft),
    readParents(source, draft, releases),
  ]);
  return { edges, releases, payloads };
}

export function checkSize(limits: Limits, rows: number): void {
  if (rows > limits.saveRows)
    throw within([], limitExceeded(limits, 'saveRows', 'The mutation would write too many rows'));
}

/** Refuses steps that the server has no route for. The rest are noted, and logged if they are several. */
export function admit(
  { reader: { session }, field }: WriteContext,
  steps: readonly Step[],
  transactional: boolean,
): void {
  const { dialect } = session.upstream;
  const bodies = bodiesFor(dialect);
  const rows: Record<string, number> = {};
  for (const step of steps) {
    try {
      checkRoute(step, dialect, bodies);
    } catch (error) {
      throw failureAt(step.path, error);
    }
    noteWritten(session.footprint, step);
    const kind = `${step.action} ${step.entity.model.name}`;
    rows[kind] = (rows[kind] ?? 0) + 1;
  }
  if (steps.length > 1) session.announce({ field, rows, transactional });
}

function noteWritten(footprint: Footprint, step: Step): void {
  const { written } = footprint;
  const { model } = step.entity;
  written.add(model);
  if (step.action === 'delete') footprint.noteDelete(model);
  // A setter is application code.
  if (step.action === 'set' || step.entity.declared.size > 0) written.addEverything();
  for (const field of fieldsOf(step)) {
    if (field.kind !== 'relation') continue;
    // The link may be stored on the related row, which may go with it.
    if (field.cascade?.orphans) footprint.noteDelete(field.target);
    else if (field.cardinality !== 'MANYTOONE') written.add(field.target);
  }
}

function checkRoute(step: Step, { abilities }: Dialect, bodies: Bodies): void {
  const { model, key } = step.entity;
  if (key !== undefined && !model.urlKey) keySegment(model, key);
  if (step.action === 'unlink') waysToUnlink(step.relation);
  else if (step.action !== 'set' || step.asksGuards)
    endpointFor(model, operationOf(step), fieldsOf(step), abilities);
  for (const [relation] of targetsOf(step)) checkTargetsHaveNames(relation, bodies);
}

/** JSON:API names a row by one column, and so does 0.17 when it unlinks a row that has an `id`. */
function checkTargetsHaveNames({ target, model, name }: Relation, { hasLinkUrls }: Bodies): void {
  if (!target.key.parts || !(hasLinkUrls || keyColumnsOf(target).some(({ wireName }) => wireName === 'id')))
    return;
  throw new GatewayError(
    'FORBIDDEN',
    `${model.name}.${name} cannot be written: the upstream would name its ${target.name} by a part of the key, which other rows may share.`,
  );
}
