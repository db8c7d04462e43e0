import { andThen, type MaybePromise } from '../../collections.ts';
import {
  type Column,
  type ColumnPath,
  labelOf,
  type Relation,
  sameSpelling,
  settingOf,
} from '../../datamodel/graph.ts';
import { GatewayError } from '../../errors.ts';
import type { Need, Row } from '../../upstream/dialects/dialect.ts';
import { proxyOf, wireNameOf } from '../../upstream/dialects/proven.ts';
import { bucketOf } from '../buckets.ts';
import { decoded } from '../decode.ts';
import { firstStepOf, needForOne } from '../need.ts';
import { unwrap } from '../outcome.ts';
import { notCarried } from './checks/refusals.ts';
import type { RestReader } from './reader.ts';
import { embeddedRows } from './relations/embedded-only.ts';
import { readLinks } from './relations/links.ts';
import { withField } from './reload.ts';
import { learnShape, unexplainedAttributes } from './shapes.ts';
import { fromOwnUrl } from './single.ts';

export { readLinks } from './relations/links.ts';

// A row usually carries what is asked of it, and then these functions answer at once. Where it does
// not, they load it, and fail rather than answer null for a value that they do not know.

/** The column's value as callers see it. */
export function readColumn(reader: RestReader, row: Row, column: Column): MaybePromise<unknown> {
  const { bucket } = column;
  if (bucket) return andThen(readColumn(reader, row, bucket.of), (value) => bucketOf(bucket, value));
  if (column === row.model.key && (column.parts || !row.model.embeddedOnly))
    return decode(column, column.type.numeric ? column.type.toWire(row.key) : row.key);
  const wire = reader.dialect.value(row, column);
  if (wire !== undefined) return decode(column, wire);
  if (column.countOf) return reader.countOf(row, column.countOf);
  const proxy = proxyOf(column);
  return proxy ? readPath(reader, row, proxy) : recoverColumn(reader, row, column);
}

function decode(column: Column, wire: unknown): unknown {
  return unwrap(decoded(column, wire));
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
    const proxy = proxyOf(column);
    if (proxy) return readPath(reader, loaded, proxy);
    const relation = column.foreignKeyOf;
    if (typeof relation?.references === 'object') {
      return readPath(reader, loaded, { through: [relation], column: relation.references });
    }
    if (dialect.abilities.sparseFields && wireNameOf(column) !== column.wireName) {
      // The rows in hand were asked for under the old name.
      loaded = await withField(reader.withoutCopies(), row, column);
    }
  }
  // A postprocessor may respell a name, which then holds for this row and for no filter.
  const pick = (from: Row): unknown => {
    const [alike, ...others] = unexplainedAttributes(from).filter((name) => sameSpelling(name, column.name));
    const wire = dialect.value(from, column);
    return wire === undefined && alike !== undefined && others.length === 0 ? from.attributes[alike] : wire;
  };
  let wire = pick(loaded);
  if (wire === undefined) wire = await fromOwnUrl(reader, loaded, column, pick);
  if (wire === undefined) throw notCarried(column);
  return decode(column, wire);
}

export function readRelatedRow(
  reader: RestReader,
  row: Row,
  relation: Relation,
  need: Need,
): MaybePromise<Row | null> {
  if (relation.target.embeddedOnly) return embeddedRows(reader, row, relation).then(([only]) => only ?? null);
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
