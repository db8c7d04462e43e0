import { range } from '../../../collections.ts';
import type { Abilities, Page, Row } from '../../../upstream/dialect.ts';
import { checkLength, type Query, rowsToTake, withoutRepeats } from '../../query.ts';
import { toSearch } from '../filter/search.ts';
import { fetchPage } from '../page.ts';
import type { RestReader } from '../reader.ts';
import { readNumbered } from './numbered-pages.ts';

const PAGERS: Record<Abilities['paging'], (reader: RestReader, query: Query) => Promise<Row[]>> = {
  offset: readWithOffset,
  numbered: readNumbered,
};

/** Reads a query that the upstream can run as it stands, across as many pages as that takes. */
export async function readWindow(reader: RestReader, query: Query): Promise<Row[]> {
  const rows = await PAGERS[reader.dialect.abilities.paging](reader, query);
  checkLength(query, rows.length, reader.limits);
  return rows;
}

/** The server applies the limit and offset, then pages the result by a cap that it does not announce. */
async function readWithOffset(reader: RestReader, query: Query): Promise<Row[]> {
  const { model, order, need, offset, atMost } = query;
  const size = rowsToTake(query, reader.limits);
  const filters = toSearch(query.where);
  const page = (number: number, limit?: number): Promise<Page> =>
    fetchPage(reader, model, { filters, order, need, number, size, window: { offset, limit } });

  // A limit costs the server a second count, and the page size does its job, unless paging is turned off.
  // Asking for one row too many shows whether it is on.
  const { paged } = reader.session.upstream.learned;
  const isBounded = paged.has(model) || (atMost !== undefined && atMost <= size);
  const first = await page(1, isBounded ? undefined : size + 1);
  if (first.cap !== undefined) paged.add(model);

  const length = Math.min(first.total, size);
  checkLength(query, length, reader.limits);
  if (first.cap === undefined || first.cap >= size) return first.rows.slice(0, size);
  const numbers = range(2, Math.ceil(length / first.cap));
  reader.session.expectReads(numbers.length);
  const limit = first.total > size ? size : undefined;
  const pages = [first, ...(await Promise.all(numbers.map((number) => page(number, limit))))];
  return withoutRepeats(pages.flatMap(({ rows }) => rows));
}
