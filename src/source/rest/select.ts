import type { Model } from '../../datamodel/graph.ts';
import { columnsIn, type Filter } from '../../filter/tree.ts';
import type { OrderTerm, Row } from '../../upstream/dialect.ts';
import { type Query, tooManyRows, totalOrder } from '../query.ts';
import { countAnyLength, readAnyLength } from './long/any-length.ts';
import { runnable } from './lookups.ts';
import { readInRelatedOrder } from './order/related-order.ts';
import type { RestReader } from './reader.ts';
import { learnColumns } from './shapes.ts';

/** The rows that SQL would give for any filter, order, limit and offset. */
export async function select(reader: RestReader, query: Query): Promise<Row[]> {
  const { model, limit } = query;
  if (limit === 0) return [];
  if (limit !== undefined && limit > reader.limits.listRows) throw tooManyRows(model, reader.limits);
  await learnColumns(reader, [...columnsIn(query.where), ...query.order.map(({ column }) => column)]);

  const where = await runnable(reader, model, query.where);
  const order = totalOrder(model, query.order.map(withoutProxies));
  const read = order.some(({ through }) => through.length > 0) ? readInRelatedOrder : readAnyLength;
  return read(reader, { ...query, where, order });
}

export async function count(reader: RestReader, model: Model, where: Filter): Promise<number> {
  await learnColumns(reader, columnsIn(where));
  return countAnyLength(reader, model, await runnable(reader, model, where));
}

function withoutProxies({ through, column, descending }: OrderTerm): OrderTerm {
  const relations = [...through, ...(column.proxy?.through ?? [])];
  return {
    through: relations.flatMap((relation) => relation.through ?? [relation]),
    column: column.proxy?.column ?? column,
    descending,
  };
}
