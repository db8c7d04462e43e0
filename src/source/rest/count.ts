import { range } from '../../collections.ts';
import type { Model } from '../../datamodel/graph.ts';
import type { Filter } from '../../filter/tree.ts';
import type { Abilities, Page } from '../../upstream/dialects/dialect.ts';
import { KEY_ONLY } from '../need.ts';
import { type Query, queryFor } from '../query.ts';
import { filterHeld } from './checks/filter-held.ts';
import { toSearch } from './filter/search.ts';
import { fetchPage, learningPageCap, pageCap } from './page.ts';
import { fetchFullPage } from './pages/numbered-pages.ts';
import { isCutShort } from './pages/offset-pages.ts';
import { scan } from './pages/scan.ts';
import { Misfit } from './pages/stretch.ts';
import { losesRows, unlessMisfit } from './pages/window.ts';
import type { RestReader } from './reader.ts';
import { WIDEST } from './request.ts';

const COUNTERS: Record<Abilities['paging'], (reader: RestReader, query: Query) => Promise<number>> = {
  offset: countByTotal,
  numbered: countByFindingTheEnd,
};

/** Counts the rows of a filter that the upstream can run as it stands. */
export function countMatches(reader: RestReader, model: Model, where: Filter): Promise<number> {
  const query = queryFor(model, where, KEY_ONLY);
  const counter = COUNTERS[reader.dialect.abilities.paging];
  return learningPageCap(reader, model, async () => {
    const count = losesRows(reader, model)
      ? undefined
      : await unlessMisfit(reader, model, counter(reader, query));
    const isRight = count === 0 || (count !== undefined && (await filterHeld(reader, query, [], true)));
    return isRight ? count : (await scan(reader, query, false)).length;
  });
}

/** A page far past the end has the total, and no row to serialize. */
async function countByTotal(reader: RestReader, query: Query): Promise<number> {
  const { model, where, order, need } = query;
  const window = { offset: 0, limit: WIDEST };
  const request = { filters: toSearch(where), order, need, number: WIDEST, size: 1, window };
  const { rows, total, pages = total } = await fetchPage(reader, model, request);
  // With paging turned off the rows come all the same.
  const isConsistent = rows.length > 0 ? rows.length === total : pages === total;
  if (!isConsistent || (await isCutShort(reader, query, total))) throw new Misfit();
  return total;
}

/** The total is only a guess. A page that is neither empty nor full proves where the list ends. */
async function countByFindingTheEnd(
  reader: RestReader,
  { model, where, order, need }: Query,
): Promise<number> {
  const cap = pageCap(reader, model);
  const page = (number: number, size: number): Promise<Page> =>
    fetchFullPage(reader, model, { filters: toSearch(where), order, need, number, size });
  const { rows, total } = await page(1, Math.min(2, cap));
  if (rows.length < Math.min(2, cap) && total <= rows.length) return rows.length;

  const size = range(2, Math.min(cap, 50)).find((candidate) => total % candidate !== 0);
  if (size !== undefined && total >= rows.length) {
    const fullPages = Math.floor(total / size);
    const { length } = (await page(fullPages + 1, size)).rows;
    if (length > 0 && length < size) return fullPages * size + length;
  }

  let full = 0;
  let empty = Number.POSITIVE_INFINITY;
  let number = Math.floor(total / cap) + 1;
  while (empty - full > 1) {
    const { length } = (await page(number, cap)).rows;
    if (length === cap) full = number;
    else if (length === 0) empty = number;
    else return (number - 1) * cap + length;
    number = Math.min(2 * full || empty, Math.floor((full + empty) / 2));
  }
  return full * cap;
}
