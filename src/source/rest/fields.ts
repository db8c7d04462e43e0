import DataLoader from 'dataloader';
import { andThen, getOrCreate, groupBy, type MaybePromise, unique } from '../../collections.ts';
import {
  type Column,
  type ColumnPath,
  hasField,
  isByForeignKey,
  type Key,
  labelOf,
  type Relation,
  type StoredField,
  settingOf,
} from '../../datamodel/graph.ts';
import { GatewayError, quote } from '../../errors.ts';
import { compare } from '../../filter/tree.ts';
import type { Need, Row } from '../../upstream/dialect.ts';
import { firstStepOf, needForOne } from '../need.ts';
import { queryFor } from '../query.ts';
import { readAnyLength } from './long/any-length.ts';
import { runnable } from './lookups.ts';
import type { RestReader } from './reader.ts';
import { learnColumns, learnShape } from './shapes.ts';

// A row usually carries what is asked of it, and then these functions answer at once. Where it does
// not, they load it, and fail rather than answer null for a value that they do not know.

/** The column's value as callers see it. */
export function readColumn(reader: RestReader, row: Row, column: Column): MaybePromise<unknown> {
  if (column === row.model.key)
    return decode(column, column.type.numeric ? column.type.toWire(row.key) : row.key);
  const wire = reader.dialect.value(row, column);
  if (wire !== undefined) return decode(column, wire);
  return column.proxy ? readPath(reader, row, column.proxy) : recoverColumn(reader, row, column);
}

function decode(column: Column, wire: unknown): unknown {
  const value = wire === null ? null : column.type.fromWire(wire);
  if (value !== undefined) return value;
  const problem = `${labelOf(column)} holds a value that is not a valid ${column.type.name}`;
  throw new GatewayError(
    'UPSTREAM_ERROR',
    `${problem}. If its type is another, set ${settingOf(column, 'type')}.`,
  );
}

function readPath(reader: RestReader, row: Row, path: ColumnPath): MaybePromise<unknown> {
  return andThen(rowAtEndOf(reader, row, path), (owner) => owner && readColumn(reader, owner, path.column));
}

/** The row that holds the path's column, or null where the path breaks off. */
export function rowAtEndOf(reader: RestReader, row: Row, path: ColumnPath): MaybePromise<Row | null> {
  const [first, ...rest] = path.through;
  if (!first) return row;
  const remainder = { through: rest, column: path.column };
  const next = readRelatedRow(reader, row, first, needForOne(firstStepOf(remainder)));
  return andThen(next, (related) => related && rowAtEndOf(reader, related, remainder));
}

async function recoverColumn(reader: RestReader, row: Row, column: Column): Promise<unknown> {
  const { dialect } = reader;
  let loaded = await withField(reader, row, column);
  if (dialect.value(loaded, column) === undefined) {
    await learnShape(reader, loaded.source);
    if (column.proxy) return readPath(reader, loaded, column.proxy);
    const relation = column.foreignKeyOf;
    if (typeof relation?.references === 'object') {
      return readPath(reader, loaded, { through: [relation], column: relation.references });
    }
    if (dialect.abilities.sparseFields && column.wireName !== column.name) {
      // The rows in hand were asked for under the old name.
      loaded = await withField(reader.withoutCopies(), row, column);
    }
  }
  const wire = dialect.value(loaded, column);
  if (wire !== undefined) return decode(column, wire);
  throw notCarried(column);
}

function notCarried(column: Column): GatewayError {
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream's rows do not carry ${labelOf(column)}. If they have it under another name, set ` +
      `${settingOf(column, 'wireName')}; if it is an association proxy, set ${settingOf(column, 'path')}.`,
  );
}

/** Where an endpoint always gives whole rows, a partial one did not come from it. */
function isCopy({ dialect }: RestReader, row: Row): boolean {
  return row.asked !== undefined && !dialect.abilities.sparseFields;
}

/** The same row, read from an endpoint that has the field. */
async function withField(reader: RestReader, row: Row, field: StoredField): Promise<Row> {
  const endpoint = hasField(row.source, field) ? row.source : row.model;
  const { rows } = isCopy(reader, row) ? reader.withoutCopies() : reader;
  const loaded = await rows.one(endpoint, row.key, needForOne(field));
  if (loaded) return loaded;
  throw new GatewayError(
    'NOT_FOUND',
    `${endpoint.name} ${quote(row.key)} is gone, or the caller may not read it.`,
  );
}

export function readRelatedRow(
  reader: RestReader,
  row: Row,
  relation: Relation,
  need: Need,
): MaybePromise<Row | null> {
  return andThen(readLinks(reader, row, relation), (keys) => {
    if (keys.length <= 1)
      return keys[0] === undefined ? null : reader.rows.one(relation.target, keys[0], need);
    const fix = `If it is an association proxy, set ${settingOf(relation, 'path')}`;
    throw new GatewayError(
      'UPSTREAM_ERROR',
      `${labelOf(relation)} is listed as one row but holds several. ${fix}.`,
    );
  });
}

/** The related rows' keys. They have not passed the related model's guards: load them before they are shown. */
export function readLinks(reader: RestReader, row: Row, relation: Relation): MaybePromise<Key[]> {
  if (relation.through) return linksThrough(reader, [row], relation.through);
  return carriedLinks(reader, row, relation) ?? recoverLinks(reader, row, relation);
}

/** The related rows' keys, if the row has them in hand. */
export function carriedLinks(
  { dialect, store, usesCopies }: RestReader,
  row: Row,
  relation: Relation,
): Key[] | undefined {
  if (usesCopies && relation.target.trusted)
    for (const copy of dialect.embedded(row, relation)) store.add(copy);
  return dialect.links(row, relation);
}

async function linksThrough(
  reader: RestReader,
  rows: readonly Row[],
  [step, ...rest]: readonly Relation[],
): Promise<Key[]> {
  if (!step) return [];
  const keys = unique((await Promise.all(rows.map(async (row) => readLinks(reader, row, step)))).flat());
  if (!rest[0]) return keys;
  return linksThrough(reader, await reader.rows.many(step.target, keys, needForOne(rest[0])), rest);
}

async function recoverLinks(reader: RestReader, row: Row, relation: Relation): Promise<Key[]> {
  const { inverse } = relation;
  // Asking for the children directly spares reading a copy's row again just for their keys.
  if (
    isCopy(reader, row) &&
    row.asked?.has(relation) &&
    isByForeignKey(inverse) &&
    !inverse.foreignKey.hidden
  ) {
    return keysByValue(reader, relation, inverse.foreignKey).load(row.key);
  }

  const loaded = await withField(reader, row, relation);
  const keys = carriedLinks(reader, loaded, relation);
  if (keys) return keys;

  const { foreignKey, references } = relation;
  const value = foreignKey && reader.dialect.value(loaded, foreignKey);
  if (value === null) return [];
  if (value !== undefined && typeof references === 'object')
    return keysByValue(reader, relation, references).load(value);
  const fix = references
    ? `Name the column that its foreign key points at in ${settingOf(relation, 'references')}`
    : `If it is an association proxy, set ${settingOf(relation, 'path')}`;
  throw new GatewayError('UPSTREAM_ERROR', `The upstream's rows do not carry ${labelOf(relation)}. ${fix}.`);
}

/** Finds a relation's rows by the value of one of their columns. */
export function keysByValue(
  reader: RestReader,
  { target, toMany }: Relation,
  column: Column,
): DataLoader<unknown, Key[]> {
  const load = async (values: readonly unknown[]): Promise<Key[][]> => {
    await learnColumns(reader, [column]);
    const where = await runnable(reader, target, compare(column, 'in', values));
    const atMost = toMany ? reader.limits.responseObjects : values.length;
    const rows = await readAnyLength(reader, queryFor(target, where, needForOne(column), atMost));
    const groups = groupBy(rows, (row) => {
      const value = reader.dialect.value(row, column);
      if (value === undefined) throw notCarried(column);
      return String(value);
    });
    return values.map((value) => groups.get(String(value))?.map(({ key }) => key) ?? []);
  };
  return getOrCreate(reader.keysByValue, column, () => new DataLoader(load));
}
