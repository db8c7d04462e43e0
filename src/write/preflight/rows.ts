import { getOrCreate, groupBy, unique } from '../../collections.ts';
import {
  type Column,
  type Key,
  type Model,
  type Relation,
  rootOf,
  type StoredField,
} from '../../datamodel/graph.ts';
import { rowNotFound } from '../../datamodel/keys.ts';
import { hasCode, quote, within } from '../../errors.ts';
import { compare } from '../../filter/tree.ts';
import { KEY_ONLY, needFor, needForOne } from '../../source/need.ts';
import type { Outcome } from '../../source/outcome.ts';
import { queryFor } from '../../source/query.ts';
import type { Source } from '../../source/source.ts';
import type { Need, Row } from '../../upstream/dialects/dialect.ts';
import { referencesOf } from '../../upstream/dialects/proven.ts';
import { placeOf } from '../blame.ts';
import type { Draft } from '../draft.ts';
import type { Entity } from '../entity.ts';
import { checkAt, failureAt, rejectionAt } from '../report.ts';
import { StartOver } from '../start-over.ts';

// Left to itself the upstream invents a missing row or drops the link to it. So every row that the
// input names is read first, as the caller, in one batch for each model.

/** `alsoWanted` gives the fields of a row that the way of writing will ask about. */
export async function readMentionedRows(
  source: Source,
  draft: Draft,
  alsoWanted: (entity: Entity) => Iterable<StoredField>,
): Promise<void> {
  const needs = needsByHierarchy(draft, alsoWanted);
  const found = new Map<Model, Map<Key, Outcome<Row | null>>>();
  await Promise.all(
    [...groupBy(draft.mentions, ({ model }) => model)].map(async ([model, mentions]) => {
      const keys = unique(mentions.map(({ entity }) => entity.savedKey));
      found.set(model, await rowsByKey(source, model, keys, needs.get(rootOf(model)) ?? KEY_ONLY));
    }),
  );

  checkSpellings(draft, found);

  const owners = new Set(draft.memberships.map(({ owner }) => owner));
  for (const { entity, model, path, idPath, isLink } of draft.mentions) {
    const row = found.get(model)?.get(entity.savedKey) ?? rowNotFound(model, entity.savedKey);
    if (row instanceof Error) {
      // Some callers may write a row that they cannot read. The write's own guards then decide.
      const needsRow = isLink || entity.properties.size > 0 || owners.has(entity);
      if (needsRow || !isRefusal(row))
        throw failureAt(path, hasCode(row, 'NOT_FOUND') ? within(idPath, row) : row);
    } else {
      entity.row = row;
      entity.model = row.model;
    }
  }
  await checkReferences(source, draft);
}

/** A draft that names a row by another spelling than its own is made again. */
function checkSpellings(
  { spellings }: Draft,
  found: ReadonlyMap<Model, Map<Key, Outcome<Row | null>>>,
): void {
  const respelled = [...found].flatMap(([model, rows]) =>
    [...rows].filter(([key, row]) => row && !(row instanceof Error) && spellings.learn(model, key, row.key)),
  );
  if (respelled.length > 0) throw new StartOver();
}

export function isRefusal(error: unknown): boolean {
  return hasCode(error, 'FORBIDDEN', 'UNAUTHENTICATED');
}

export async function rowsByKey(
  source: Source,
  model: Model,
  keys: readonly Key[],
  need: Need,
): Promise<Map<Key, Outcome<Row | null>>> {
  const rows = await source.rowsByKey(model, keys, need).catch((error: Error) => keys.map(() => error));
  return new Map(keys.map((key, index) => [key, rows[index] ?? null]));
}

function needsByHierarchy(
  { entities, memberships }: Draft,
  alsoWanted: (entity: Entity) => Iterable<StoredField>,
): Map<Model, Need> {
  const fields = new Map<Model, Set<StoredField>>();
  const want = (field: StoredField | undefined): unknown =>
    field && getOrCreate(fields, rootOf(field.model), () => new Set()).add(field);
  for (const entity of entities) {
    if (!entity.isNew) for (const field of alsoWanted(entity)) want(field);
    for (const { inverse } of entity.links.keys()) if (!inverse?.toMany) want(inverse);
  }
  for (const { owner, relation } of memberships) {
    if (!owner.isNew) want(relation);
    if (!relation.inverse?.toMany) want(relation.inverse);
  }
  return new Map([...fields].map(([model, wanted]) => [model, needFor(wanted)]));
}

/** A foreign key that points at another column than the key names its row by that column. */
async function checkReferences(source: Source, { entities, nameOf }: Draft): Promise<void> {
  const uses = new Map<Relation, { entity: Entity; value: unknown }[]>();
  for (const entity of entities) {
    for (const [{ foreignKeyOf }, value] of entity.columns) {
      if (foreignKeyOf && value !== null) getOrCreate(uses, foreignKeyOf, () => []).push({ entity, value });
    }
  }
  for (const [relation, given] of uses) {
    const column = referencesOf(relation);
    if (typeof column !== 'object' || !given[0] || relation.target.embeddedOnly) continue;
    const values = unique(given.map(({ value }) => value));
    const held = await checkAt(given[0].entity.path, () =>
      heldValues(source, relation.target, column, values),
    );
    const missing = given.find(({ value }) => !held.has(String(column.type.toWire(value))));
    if (!missing) continue;
    const problem = `There is no ${relation.target.name} whose ${column.name} is ${quote(missing.value)}.`;
    const { entity } = missing;
    throw rejectionAt(entity.path, 'NOT_FOUND', problem, 'NOT_FOUND', placeOf(entity, relation, nameOf));
  }
}

async function heldValues(
  source: Source,
  model: Model,
  column: Column,
  values: unknown[],
): Promise<Set<string>> {
  const rows = await source.rows(
    queryFor(model, compare(column, 'in', values), needForOne(column), values.length),
  );
  const held = await Promise.all(rows.map((row) => source.value(row, column)));
  return new Set(held.map((value) => String(value === null ? null : column.type.toWire(value))));
}
