import { isPresent, unique } from '../../../collections.ts';
import type { Column, Key, Model } from '../../../datamodel/graph.ts';
import { compareExactly } from '../../../filter/exact.ts';
import { keyIn } from '../../../filter/tree.ts';
import type { OrderTerm, Row } from '../../../upstream/dialect.ts';
import { isEncoded } from '../../decode.ts';
import { firstStepOf, mergeNeeds, needFor, needForOne } from '../../need.ts';
import { keyOrder, type Query, queryFor, soleKeyTerm, totalOrder, windowOf } from '../../query.ts';
import { readColumn, rowAtEndOf } from '../fields.ts';
import { readAnyLength } from '../long/any-length.ts';
import { runnable } from '../lookups.ts';
import type { RestReader } from '../reader.ts';
import { nullsAreLow } from './null-order.ts';

/** Reads every matching row and sorts in the gateway. Text is still ranked by the database, in its collation. */
export async function readRanked(reader: RestReader, query: Query): Promise<Row[]> {
  const { model, order } = query;
  const need = mergeNeeds([query.need, needFor(order.map(firstStepOf))]);
  const rows = await readAnyLength(reader, {
    ...query,
    need,
    order: keyOrder(model),
    offset: 0,
    limit: undefined,
  });
  const ranks = await Promise.all(order.map((term) => ranksUnder(reader, model, rows, term)));
  const sorted = rows
    .map((row, index) => ({ row, ranks: ranks.map((termRanks) => termRanks[index] ?? 0) }))
    .sort((left, right) => {
      const term = left.ranks.findIndex((rank, index) => rank !== right.ranks[index]);
      return (left.ranks[term] ?? 0) - (right.ranks[term] ?? 0);
    });
  return windowOf(sorted, query).map(({ row }) => row);
}

/** A number for each row, which ascends as the term wants the rows ordered. `rows` are in key order. */
async function ranksUnder(
  reader: RestReader,
  model: Model,
  rows: readonly Row[],
  term: OrderTerm,
): Promise<number[]> {
  const { through, column, descending } = term;
  const sign = descending ? -1 : 1;
  if (soleKeyTerm([term])) return rows.map((_, index) => sign * index);

  const owners = await Promise.all(rows.map(async (row) => rowAtEndOf(reader, row, term)));
  const values = await Promise.all(owners.map(async (owner) => owner && readColumn(reader, owner, column)));
  const representatives = new Map<unknown, Key>();
  for (const [index, owner] of owners.entries()) {
    if (owner && isPresent(values[index])) representatives.set(values[index], owner.key);
  }
  const sorted = await sortValues(reader, through.at(-1)?.target ?? model, column, representatives);
  const rankOf = new Map(sorted.map((value, rank) => [value, rank]));

  const isMixed = sorted.length > 0 && values.includes(null);
  const isLow = term.nulls
    ? (term.nulls === 'first') !== descending
    : !isMixed || (await nullsAreLow(reader, model, term));
  const nullRank = isLow ? -1 : sorted.length;
  return values.map((value) => sign * (rankOf.get(value) ?? nullRank));
}

/** Sorts distinct values, given for each the key of one row that holds it. */
export async function sortValues(
  reader: RestReader,
  model: Model,
  column: Column,
  representatives: ReadonlyMap<unknown, Key>,
): Promise<unknown[]> {
  const values = [...representatives.keys()];
  if (column.type.compare || isEncoded(column) || values.length < 2)
    return values.sort((left, right) => compareExactly(column, left, right));

  const keys = unique(representatives.values());
  const where = await runnable(reader, model, keyIn(model, keys));
  const order = totalOrder(model, [{ through: [], column, descending: false }]);
  const rows = await readAnyLength(reader, {
    ...queryFor(model, where, needForOne(column), keys.length),
    order,
  });
  const valueByKey = new Map([...representatives].map(([value, key]) => [key, value]));
  return rows.map(({ key }) => valueByKey.get(key));
}
