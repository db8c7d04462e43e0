import { range } from '../../collections.ts';
import type { Model } from '../../datamodel/graph.ts';
import type { Filter } from '../../filter/tree.ts';
import type { Abilities, Page } from '../../upstream/dialect.ts';
import { KEY_ONLY } from '../need.ts';
import { keyOrder } from '../query.ts';
import { toSearch } from './filter/search.ts';
import { fetchPage, learningPageCap, pageCap } from './page.ts';
import type { RestReader } from './reader.ts';

type FetchPage = (number: number, size: number) => Promise<Page>;

const COUNTERS: Record<Abilities['paging'], (page: FetchPage, cap: number) => Promise<number>> = {
  // A page far past the end has the total, and no row to serialize.
  offset: async (page) => (await page(2 ** 31 - 1, 1)).total,
  numbered: countByFindingTheEnd,
};

/** Counts the rows of a filter that the upstream can run as it stands. */
export function countMatches(reader: RestReader, model: Model, where: Filter): Promise<number> {
  const request = { filters: toSearch(where), order: keyOrder(model), need: KEY_ONLY };
  const page: FetchPage = (number, size) => fetchPage(reader, model, { ...request, number, size });
  return learningPageCap(reader, model, () =>
    COUNTERS[reader.dialect.abilities.paging](page, pageCap(reader, model)),
  );
}

/** The total is only a guess. A page that is neither empty nor full proves where the list ends. */
async function countByFindingTheEnd(page: FetchPage, cap: number): Promise<number> {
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
