import { range } from '../collections.ts';
import { toSearch } from '../filter/search.ts';
import type { Abilities, Page, Row } from '../upstream/dialect.ts';
import { readNumbered } from './numbered-pages.ts';
import { fetchPage } from './page.ts';
import { checkLength, type Query, rowsToTake, withoutRepeats } from './query.ts';
import type { Reader } from './reader.ts';

const PAGERS: Record<Abilities['paging'], (reader: Reader, query: Query) => Promise<Row[]>> = {
  offset: readWithOffset,
  numbered: readNumbered,
};

/** Reads a query that the upstream can run as it stands, across as many pages as that takes. */
export async function readWindow(reader: Reader, query: Query): Promise<Row[]> {
  const rows = await PAGERS[reader.dialect.abilities.paging](reader, query);
  checkLength(query, rows.length, reader.limits);
  return rows;
}

/** The server applies the limit and offset, then pages the result by a cap that it does not announce. */
async function readWithOffset(reader: Reader, query: Query): Promise<Row[]> {
  const { model, order, need, offset, atMost } = query;
  const size = rowsToTake(query, reader.limits);
  const request = { filters: toSearch(query.where), order, need, size };
  // A limit costs the server a second count, so it is left out where it cannot matter.
  const page = (number: number, needsLimit: boolean): Promise<Page> =>
    fetchPage(reader, model, {
      ...request,
      number,
      window: { offset, limit: needsLimit ? size : undefined },
    });

  const first = await page(1, atMost === undefined || atMost > size);
  checkLength(query, first.total, reader.limits);
  if (first.cap === undefined) return first.rows;
  const numbers = range(2, Math.ceil(first.total / first.cap));
  reader.session.expectReads(numbers.length);
  const pages = [first, ...(await Promise.all(numbers.map((number) => page(number, first.total === size))))];
  return withoutRepeats(pages.flatMap(({ rows }) => rows));
}
