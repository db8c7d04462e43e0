import { keyColumnsOf } from '../../../datamodel/graph.ts';
import type { Row } from '../../../upstream/dialects/dialect.ts';
import { type Query, reversed } from '../../query.ts';
import { compareRows, shownValue } from '../checks/compare-rows.ts';
import { firstOfTwo } from '../checks/order-held.ts';
import { orderIgnored } from '../checks/refusals.ts';
import type { RestReader } from '../reader.ts';
import { nullsAreLow } from './null-order.ts';

/** Each pair costs two calls, which must not grow with the rows. */
const MOST_PAIRS_ASKED = 12;

/** Puts rows back in the order that a hook took from them. */
export async function sortHere(reader: RestReader, query: Query, rows: readonly Row[]): Promise<Row[]> {
  const { dialect } = reader;
  const { model, order } = query;
  const withNulls = order.find(({ column }) => rows.some((row) => shownValue(dialect, row, column) === null));
  const nullsLow = withNulls && (await nullsAreLow(reader, model, withNulls));
  // A hook may take out the sort by another column, and the database's answer would then be about the key.
  const mayAsk = order.every(
    ({ through, column }) => through.length === 0 && keyColumnsOf(model).includes(column),
  );
  let isGuessed = false;
  const sorted = rows.toSorted((left, right) => {
    const difference = compareRows(dialect, order, [left, right], nullsLow);
    if (difference !== undefined) return difference;
    if (!mayAsk) throw orderIgnored(model);
    isGuessed = true;
    return String(left.key) < String(right.key) === order[0]?.descending ? 1 : -1;
  });
  return isGuessed ? settle(reader, query, sorted) : sorted;
}

/** An insertion sort of rows that are nearly in order. The database decides where the collation does. */
async function settle(reader: RestReader, { model, order }: Query, rows: readonly Row[]): Promise<Row[]> {
  let asked = 0;
  const isBefore = async (pair: [Row, Row]): Promise<boolean> => {
    const difference = compareRows(reader.dialect, order, pair);
    if (difference !== undefined) return difference <= 0;
    if (++asked > MOST_PAIRS_ASKED) throw orderIgnored(model);
    const [first, last] = await Promise.all(
      [order, reversed(order)].map((terms) => firstOfTwo(reader, model, terms, pair)),
    );
    // Under a forced sort, the same row comes first both ways.
    if (!first || !last || first === last) throw orderIgnored(model);
    return first === pair[0];
  };
  const settled: Row[] = [];
  for (const row of rows) {
    let place = settled.length;
    while (place > 0 && !(await isBefore([settled[place - 1] as Row, row]))) place--;
    settled.splice(place, 0, row);
  }
  return settled;
}
