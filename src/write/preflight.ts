import { getOrCreate } from '../collections.ts';
import { type Model, relationsOf, rootOf, type StoredField } from '../datamodel/graph.ts';
import { parseKey, rowNotFound } from '../datamodel/keys.ts';
import { GatewayError, hasCode, quote } from '../errors.ts';
import { KEY_ONLY, needFor } from '../source/need.ts';
import { keysByValue, readColumn, readLinks } from '../source/rest/fields.ts';
import type { RestReader } from '../source/rest/reader.ts';
import type { Need } from '../upstream/dialect.ts';
import type { Draft } from './draft.ts';
import type { Entity } from './entity.ts';
import { checkAt } from './report.ts';

// Left to itself the upstream invents a missing row or drops the link to it. So every row that the
// input names is read first, as the caller, in one batch for each model.

export async function readMentionedRows(reader: RestReader, draft: Draft): Promise<void> {
  const needs = needsByHierarchy(draft);
  const reads = draft.mentions.map(({ entity, model, path, isLink }) =>
    checkAt(path, async () => {
      try {
        const row = await reader.rows.one(model, entity.savedKey, needs.get(rootOf(model)) ?? KEY_ONLY);
        if (!row) throw rowNotFound(model, entity.savedKey);
        entity.row = row;
        entity.model = row.model;
      } catch (error) {
        // Some callers may write a row that they cannot read. The write's own guards then decide.
        const goesBlind =
          !isLink && entity.properties.size === 0 && hasCode(error, 'FORBIDDEN', 'UNAUTHENTICATED');
        if (!goesBlind) throw error;
      }
    }),
  );
  await firstFailureInOrder([...reads, ...draft.entities.flatMap((entity) => checkColumns(reader, entity))]);
}

/** Notes what the written fields hold now, for an undo. A field that cannot be read is left out. */
export async function recordBefore(reader: RestReader, entities: readonly Entity[]): Promise<void> {
  const reads = entities.flatMap((entity) => {
    const { row } = entity;
    if (!row) return [];
    return fieldsToRecord(entity).map(async (field) => {
      try {
        const value =
          field.kind === 'column'
            ? await readColumn(reader, row, field)
            : ((await readLinks(reader, row, field))[0] ?? null);
        entity.before.set(field, value);
      } catch (error) {
        if (!hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN')) throw error;
      }
    });
  });
  await Promise.all(reads);
}

/** For a delete these are its foreign keys, which decide the order. */
function fieldsToRecord({ model, columns, links, isDeleted }: Entity): StoredField[] {
  return isDeleted
    ? relationsOf(model).filter(({ foreignKey }) => foreignKey)
    : [...columns.keys(), ...links.keys()];
}

function needsByHierarchy({ entities, memberships }: Draft): Map<Model, Need> {
  const fields = new Map<Model, Set<StoredField>>();
  const want = (field: StoredField | undefined): unknown =>
    field && getOrCreate(fields, rootOf(field.model), () => new Set()).add(field);
  for (const entity of entities) {
    if (!entity.isNew) fieldsToRecord(entity).forEach(want);
    for (const { inverse } of entity.links.keys()) if (!inverse?.toMany) want(inverse);
  }
  for (const { owner, relation } of memberships) {
    if (!owner.isNew) want(relation);
    if (!relation.inverse?.toMany) want(relation.inverse);
  }
  return new Map([...fields].map(([model, wanted]) => [model, needFor(wanted)]));
}

function checkColumns(reader: RestReader, entity: Entity): Promise<void>[] {
  const { model, path } = entity;
  return [...entity.columns].flatMap(([column, value]) => {
    if (column === model.key) return checkAt(path, () => checkKeyIsFree(reader, model, value));
    const relation = column.foreignKeyOf;
    const referenced = relation?.references;
    if (value === null || !relation || typeof referenced !== 'object') return [];
    return checkAt(path, async () => {
      if ((await keysByValue(reader, relation, referenced).load(value)).length > 0) return;
      throw new GatewayError(
        'NOT_FOUND',
        `There is no ${relation.target.name} whose ${referenced.name} is ${quote(value)}.`,
      );
    });
  });
}

/** Only then does finding the row later show that this mutation made it. */
async function checkKeyIsFree(reader: RestReader, model: Model, value: unknown): Promise<void> {
  const key = parseKey(model, String(value));
  if (key === undefined)
    throw new GatewayError('BAD_USER_INPUT', `${quote(value)} is not a valid key for ${model.name}.`);
  try {
    if (!(await reader.rows.one(model, key, KEY_ONLY))) return;
  } catch (error) {
    if (hasCode(error, 'FORBIDDEN', 'UNAUTHENTICATED')) return;
    throw error;
  }
  throw new GatewayError('CONFLICT', `${model.name} ${quote(key)} already exists.`);
}

/** The same input should always be refused with the same error, whichever reply comes first. */
async function firstFailureInOrder(checks: readonly Promise<unknown>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(checks))
    if (outcome.status === 'rejected') throw outcome.reason;
}
