import type { Model } from '../../datamodel/graph.ts';
import { isAscending } from '../../datamodel/keys.ts';
import type { Page, PageRequest } from '../../upstream/dialects/dialect.ts';
import { UpstreamError } from '../../upstream/session/failures.ts';
import { checkLine } from './checks/line.ts';
import { keyNotUnique, pageIgnored } from './checks/refusals.ts';
import type { RestReader } from './reader.ts';
import { requestPage } from './request.ts';

/** Flask-Restless's default maximum, assumed until a reply shows otherwise. */
const DEFAULT_PAGE_CAP = 100;

/** A page whose request arrived whole. Its rows are ones that the caller may see, and are remembered. */
export async function fetchPage(reader: RestReader, model: Model, request: PageRequest): Promise<Page> {
  const page = await requestPage(reader, model, request, async (path) => {
    await checkLine(reader, model, path.length);
    return path;
  });
  if (page.rows.length > 0 && (page.number ?? request.number) !== request.number) throw pageIgnored(model);
  const keys = page.rows.map(({ key }) => key);
  if (!isAscending(keys) && new Set(keys).size < keys.length) throw keyNotUnique(model);

  // Under singleReads, being in the collection does not show that the caller may read the row by id.
  if (!model.singleReads) for (const row of page.rows) reader.store.add(row);
  for (const row of page.included) reader.store.add(row);
  return page;
}

/** Whether a page has fewer rows than its own figures say, or a total that was changed afterwards. `size` is within the cap. */
export function isThinned(page: Page, number: number, size: number): boolean {
  return isResized(page, size) || page.rows.length < Math.min(size, page.total - (number - 1) * size);
}

/** Whether the page count is not the one that the total gives at this page size. */
export function isResized({ total, pages }: Page, size: number): boolean {
  return pages !== undefined && Math.max(pages, 1) !== Math.max(Math.ceil(total / size), 1);
}

export function knownPageCap({ session }: RestReader, model: Model): number | undefined {
  return session.upstream.learned.pageCaps.get(model);
}

export function pageCap(reader: RestReader, model: Model): number {
  return knownPageCap(reader, model) ?? DEFAULT_PAGE_CAP;
}

/** Runs a read again if the server refuses its page size, with the maximum that the refusal names. */
export async function learningPageCap<Result>(
  reader: RestReader,
  model: Model,
  read: () => Promise<Result>,
): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    const cap = error instanceof UpstreamError ? error.refusal.pageCap : undefined;
    if (!cap) throw error;
    reader.session.upstream.learned.pageCaps.set(model, cap);
    return read();
  }
}
