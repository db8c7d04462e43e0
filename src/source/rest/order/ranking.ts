import { isPresent } from '../../../collections.ts';
import type { Column, Key, Model } from '../../../datamodel/graph.ts';
import { compareExactly } from '../../../filter/exact.ts';
import { keyIn } from '../../../filter/tree.ts';
import type { OrderTerm, Row } from '../../../upstream/dialects/dialect.ts';
import { fitsInHeader } from '../../../upstream/dialects/jsonapi-fields.ts';
import { wireNameOf } from '../../../upstream/dialects/proven.ts';
import { isEncoded } from '../../decode.ts';
import { firstStepOf, mergeNeeds, needFor, needForOne } from '../../need.ts';
import { keyOrder, type Query, queryFor, reversed, soleKeyTerm, totalOrder, windowOf } from '../../query.ts';
import { sortNameUnsendable } from '../checks/refusals.ts';
import { haveTwins } from '../checks/text.ts';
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
  const rankOf = await rankValues(reader, through.at(-1)?.target ?? model, term, representatives);

  const isMixed = rankOf.size > 0 && values.includes(null);
  const isLow = term.nulls
    ? (term.nulls === 'first') !== descending
    : !isMixed || (await nullsAreLow(reader, model, term));
  const nullRank = isLow ? -1 : rankOf.size;
  return values.map((value) => sign * (rankOf.get(value) ?? nullRank));
}

/** Ranks distinct values, given for each the key of one row that holds it. Those that the database takes for equal tie. */
async function rankValues(
  reader: RestReader,
  model: Model,
  { column, exact }: OrderTerm,
  representatives: ReadonlyMap<unknown, Key>,
): Promise<Map<unknown, number>> {
  const values = [...representatives.keys()];
  const exactly = (left: unknown, right: unknown): number => compareExactly(column, left, right);
  if (column.type.compare || isEncoded(column) || values.length < 2)
    return ranksIn(values.sort(exactly), (left, right) => exactly(left, right) === 0);
  if (!canSortBy(reader, column)) throw sortNameUnsendable(column);

  const valueByKey = new Map([...representatives].map(([value, key]) => [key, value]));
  const where = await runnable(reader, model, keyIn(model, [...valueByKey.keys()]));
  const sortedThen = async (byKey: readonly OrderTerm[]): Promise<unknown[]> => {
    const order = totalOrder(model, [{ through: [], column, descending: false }, ...byKey]);
    const rows = await readAnyLength(reader, {
      ...queryFor(model, where, needForOne(column), values.length),
      order,
    });
    return rows.map(({ key }) => valueByKey.get(key));
  };
  const sorted = await sortedThen(keyOrder(model));
  if (!haveTwins(new Set(values))) return ranksIn(sorted);

  // Two values tie if their keys decide which comes first.
  const otherwise = ranksIn(await sortedThen(reversed(keyOrder(model))));
  const tied = ranksIn(sorted, (left, right) => Number(otherwise.get(left)) > Number(otherwise.get(right)));
  if (!exact) return tied;
  return ranksIn(
    sorted.sort((left, right) => Number(tied.get(left)) - Number(tied.get(right)) || exactly(left, right)),
  );
}

function ranksIn(
  sorted: readonly unknown[],
  isTie?: (left: unknown, right: unknown) => boolean,
): Map<unknown, number> {
  let rank = 0;
  return new Map(
    sorted.map((value, index) => {
      if (index > 0 && !isTie?.(sorted[index - 1], value)) rank++;
      return [value, rank];
    }),
  );
}

/** Whether only the gateway can sort by the term. */
export function isRankedHere(reader: RestReader, { column, exact }: OrderTerm): boolean {
  return Boolean(exact || column.countOf || column.bucket || isEncoded(column) || !canSortBy(reader, column));
}

function canSortBy({ dialect }: RestReader, column: Column): boolean {
  return !dialect.abilities.echoesQuery || fitsInHeader(wireNameOf(column));
}
