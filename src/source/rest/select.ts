import type { Model } from '../../datamodel/graph.ts';
import { and, columnsIn, comparePath, type Filter } from '../../filter/tree.ts';
import type { OrderTerm, Row } from '../../upstream/dialects/dialect.ts';
import { proxyOf } from '../../upstream/dialects/proven.ts';
import { unbucketed } from '../buckets.ts';
import { keyOrder, type Query, tooManyRows, totalOrder } from '../query.ts';
import { countAnyLength, readAnyLength } from './long/any-length.ts';
import { runnable } from './lookups.ts';
import { readWithNullsPlaced, withoutIdlePlacement } from './order/null-placement.ts';
import { isRankedHere, readRanked } from './order/ranking.ts';
import { readInRelatedOrder } from './order/related-order.ts';
import type { RestReader } from './reader.ts';
import { learnColumns } from './shapes.ts';

/** The rows that SQL would give for any filter, order, limit and offset. */
export async function select(reader: RestReader, query: Query): Promise<Row[]> {
  const { model, limit } = query;
  if (limit === 0) return [];
  if (limit !== undefined && limit > reader.limits.listRows) throw tooManyRows(model, reader.limits);
  const sorted = [...query.order, ...keyOrder(model)].map(({ column }) => unbucketed(column));
  await learnColumns(reader, [...columnsIn(query.where), ...sorted]);

  const order = totalOrder(model, query.order.map(withoutProxies).map(withoutIdlePlacement));
  const [first] = order;
  const isRanked = order.some((term) => isRankedHere(reader, term));
  if (first?.nulls && !isRanked) {
    return readWithNullsPlaced(reader, { ...query, order }, first, {
      rows: (part) => select(reader, part),
      count: (where) => count(reader, model, where),
    });
  }
  const where = await runnable(reader, model, query.where);
  if (isRanked || (await placesAnyNull(reader, model, where, order)))
    return readRanked(reader, { ...query, where, order });
  const read = order.some(({ through }) => through.length > 0) ? readInRelatedOrder : readAnyLength;
  return read(reader, { ...query, where, order });
}

export async function count(reader: RestReader, model: Model, where: Filter): Promise<number> {
  await learnColumns(reader, [...columnsIn(where), ...keyOrder(model).map(({ column }) => column)]);
  return countAnyLength(reader, model, await runnable(reader, model, where));
}

async function placesAnyNull(
  reader: RestReader,
  model: Model,
  where: Filter,
  order: readonly OrderTerm[],
): Promise<boolean> {
  for (const term of order)
    if (term.nulls && (await count(reader, model, and(where, comparePath(term, 'isNull')))) > 0) return true;
  return false;
}

function withoutProxies(term: OrderTerm): OrderTerm {
  const proxy = proxyOf(term.column);
  const relations = [...term.through, ...(proxy?.through ?? [])];
  return {
    ...term,
    through: relations.flatMap((relation) => relation.through ?? [relation]),
    column: proxy?.column ?? term.column,
  };
}
