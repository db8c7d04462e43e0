import { range } from '../../../collections.ts';
import type { Model } from '../../../datamodel/graph.ts';
import { and, compare } from '../../../filter/tree.ts';
import type { Page, PageRequest, Row } from '../../../upstream/dialects/dialect.ts';
import { UpstreamError } from '../../../upstream/session/failures.ts';
import { KEY_ONLY } from '../../need.ts';
import { type Query, rowsToTake, soleKeyTerm, tooManyRows, withoutRepeats } from '../../query.ts';
import { showsStoredRows } from '../checks/probes.ts';
import { compile } from '../filter/compile.ts';
import { keysAllowedBy } from '../filter/key-bounds.ts';
import { searchBytes, toSearch } from '../filter/search.ts';
import { fetchPage, isResized, isThinned, knownPageCap, pageCap } from '../page.ts';
import type { RestReader } from '../reader.ts';
import { filterRoom } from '../request.ts';
import { Misfit, type Stretch } from './stretch.ts';

// JSON:API servers have numbered pages and no offset. Their total can be too low or too high, and
// their `next` link follows it. So the total guides which pages are asked for, and only rows end a list.

export function readNumbered(reader: RestReader, query: Query): Promise<Stretch> {
  return new NumberedPages(reader, query).read();
}

/** A page that has lost no row. */
export async function fetchFullPage(reader: RestReader, model: Model, request: PageRequest): Promise<Page> {
  const { number, size } = request;
  const page = await fetchPage(reader, model, request);
  // A subclass may have its parent's total, and so end long before that.
  const isExcused = showsStoredRows(reader, model) || (model.parent !== undefined && number > 1);
  if (isExcused ? isResized(page, size) : isThinned(page, number, size)) throw new Misfit();
  return page;
}

/** Every row that matches, or undefined where the application insists on pages. */
export async function readUnpaged(
  reader: RestReader,
  { model, where, order, need }: Query,
): Promise<Row[] | undefined> {
  const { pagedOnly } = reader.findings;
  if (pagedOnly.has(model)) return undefined;
  try {
    const request = { filters: toSearch(where), order, need, number: 1, size: 0 };
    const { rows, pages = 1 } = await fetchPage(reader, model, request);
    if (pages <= 1) return rows;
  } catch (error) {
    if (!(error instanceof UpstreamError && [400, 413, 422].includes(error.status))) throw error;
  }
  pagedOnly.add(model);
  return undefined;
}

class NumberedPages {
  readonly #reader: RestReader;
  readonly #query: Query;
  /** The position after the last row wanted. Positions count from zero. */
  readonly #end: number;
  readonly #cap: number;

  constructor(reader: RestReader, query: Query) {
    this.#reader = reader;
    this.#query = query;
    this.#end = query.offset + rowsToTake(query, reader.limits);
    this.#cap = pageCap(reader, query.model);
  }

  async read(): Promise<Stretch> {
    const { model, offset, limit, where } = this.#query;
    // An unpaged read also brings the rows before the offset.
    const atMost = this.#query.atMost ?? (offset <= this.#cap ? keysAllowedBy(model, where) : undefined);
    const whole = atMost !== undefined && atMost <= this.#end && (await this.#readWhole());
    if (whole) return whole;
    if (limit === undefined) return this.#readToEnd();
    if (limit <= this.#cap) return this.#readPaged(sizeToCover(offset, limit, this.#cap));
    return this.#readMany([]);
  }

  async #readWhole(): Promise<Stretch | undefined> {
    const seen = await readUnpaged(this.#reader, this.#query);
    return seen && this.#stretch(seen, 0, true);
  }

  /** Most lists end on their first page, and many of the rest on the next. */
  async #readToEnd(): Promise<Stretch> {
    const size = Math.min(this.#cap, this.#end);
    const skipped = Math.floor(this.#query.offset / size);
    const seen: Row[] = [];
    for (let number = skipped + 1; ; number++) {
      const { rows, total } = await this.#page(number, size);
      const position = number * size;
      seen.push(...rows);
      if (rows.length < size || position >= this.#end)
        return this.#stretch(seen, skipped * size, rows.length < size);
      const nextMayEnd = total >= position && total < position + size;
      if (!nextMayEnd) return this.#readMany(seen.slice(this.#query.offset - skipped * size));
    }
  }

  /**
   * Each page costs the server a count and a round trip, and an unpaged read does not. But that has no
   * bound, so the row just past the window is looked up first: it is absent, or its key is the bound.
   */
  async #readMany(earlier: readonly Row[]): Promise<Stretch> {
    const { model, offset, limit, order } = this.#query;
    const byKey = soleKeyTerm(order);
    const rowAt = async (number: number): Promise<Row | undefined> =>
      (await this.#page(number, 1, KEY_ONLY)).rows[0];
    const [next, previous] = await Promise.all([
      rowAt(limit === undefined ? this.#end : this.#end + 1),
      earlier.at(-1) ?? (byKey && offset > 0 ? rowAt(offset) : undefined),
    ]);
    if (limit === undefined && next) throw tooManyRows(model, this.#reader.limits);

    const between =
      byKey && (previous || offset === 0) && (await this.#between(previous, next, byKey.descending));
    if (between) {
      const seen = [...earlier, ...between];
      // The bounds were ignored, or rows between them were taken out.
      if (between.some(({ key }) => key === previous?.key) || (next && seen.length !== this.#end - offset))
        throw new Misfit();
      return this.#stretch(seen, offset, !previous && !next);
    }
    const whole = !next && offset <= this.#cap && (await this.#readWhole());
    if (whole) return whole;
    // Asking for too much is the only way to learn that the server allows larger pages.
    return this.#readPaged(knownPageCap(this.#reader, model) ?? this.#end - offset);
  }

  async #between(
    previous: Row | undefined,
    next: Row | undefined,
    descending: boolean,
  ): Promise<Row[] | undefined> {
    const reader = this.#reader;
    const { key } = this.#query.model;
    const [after, upTo] = descending ? (['lt', 'gt'] as const) : (['gt', 'lt'] as const);
    const bounds = [previous && compare(key, after, [previous.key]), next && compare(key, upTo, [next.key])];
    const bounded = and(this.#query.where, ...bounds.filter((bound) => bound !== undefined));
    const where = compile(bounded, reader.dialect.abilities);
    if (searchBytes(where) > filterRoom(reader, this.#query)) return undefined;
    return readUnpaged(reader, { ...this.#query, where });
  }

  async #readPaged(size: number): Promise<Stretch> {
    const first = Math.floor(this.#query.offset / size) + 1;
    const last = Math.ceil(this.#end / size);
    const seen: Row[] = [];
    let hasEnded = false;
    for (let from = first, to = Math.min(last, first + 1); from <= last && !hasEnded; ) {
      this.#reader.session.expectReads(to - from + 1);
      const pages = await Promise.all(range(from, to).map((number) => this.#page(number, size)));
      for (const page of pages) for (const row of page.rows) seen.push(row);
      hasEnded = pages.some(({ rows }) => rows.length < size);
      const promised = Math.floor((pages[0]?.total ?? 0) / size) + 1;
      [from, to] = [to + 1, Math.min(last, promised > to ? promised : 2 * to - first + 1)];
    }
    return this.#stretch(seen, (first - 1) * size, hasEnded);
  }

  /** `start` is the position of the first row seen. */
  #stretch(seen: Row[], start: number, hasEnded: boolean): Stretch {
    return {
      rows: withoutRepeats(seen.slice(this.#query.offset - start, this.#end - start)),
      seen: withoutRepeats(seen),
      isWhole: hasEnded && start === 0,
    };
  }

  #page(number: number, size: number, need = this.#query.need): Promise<Page> {
    const { model, where, order } = this.#query;
    return fetchFullPage(this.#reader, model, { filters: toSearch(where), order, need, number, size });
  }
}

/** A page size at which one page holds the whole window, if there is a small one. */
function sizeToCover(offset: number, limit: number, cap: number): number {
  const holdsWindow = (size: number): boolean =>
    Math.floor(offset / size) === Math.floor((offset + limit - 1) / size);
  return range(limit, Math.min(cap, 2 * limit + 10)).find(holdsWindow) ?? limit;
}
