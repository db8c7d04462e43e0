import { range } from '../collections.ts';
import { toSearch } from '../filter/search.ts';
import type { Abilities, Page, Row } from '../upstream/dialect.ts';
import { readNumbered } from './numbered-pages.ts';
import { fetchPage } from './page.ts';
import { ceilingOf, type Query, rowsToTake, tooManyRows, withoutRepeats } from './query.ts';
import type { Reader } from './reader.ts';

const PAGERS: Record<Abilities['paging'], (reader: Reader, query: Query) => Promise<Row[]>> = {
  offset: readWithOffset,
  numbered: readNumbered,
};

/** Reads a query that the upstream can run as it stands, across as many pages as that takes. */
export async function readWindow(reader: Reader, query: Query): Promise<Row[]> {
  const rows = await PAGERS[reader.dialect.abilities.paging](reader, query);
  if (query.limit === undefined && rows.length > ceilingOf(query, reader.limits)) {
    throw tooManyRows(query.model, reader.limits);
  }
  return rows;
}

/** The server applies the limit and offset, then pages the result by a cap that it does not announce. */
async function readWithOffset(reader: Reader, query: Query): Promise<Row[]> {
  const { model, order, need, offset, limit, atMost } = query;
  const size = rowsToTake(query, reader.limits);
  // A limit costs the server a second count, so it is left out where it cannot matter.
  const window = { offset, limit: atMost !== undefined && atMost <= size ? undefined : size };
  const filters = toSearch(query.where);
  const page = (number: number): Promise<Page> =>
    fetchPage(reader, model, { filters, order, need, number, size, window });

  const first = await page(1);
  if (limit === undefined && first.total > ceilingOf(query, reader.limits))
    throw tooManyRows(model, reader.limits);
  if (first.cap === undefined) return first.rows;
  const numbers = range(2, Math.ceil(first.total / first.cap));
  reader.session.expectReads(numbers.length);
  const pages = [first, ...(await Promise.all(numbers.map(page)))];
  return withoutRepeats(pages.flatMap(({ rows }) => rows));
}
