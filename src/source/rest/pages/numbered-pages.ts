import { range } from '../../../collections.ts';
import { and, compare, type Filter } from '../../../filter/tree.ts';
import type { Need, Page, Row } from '../../../upstream/dialect.ts';
import { KEY_ONLY } from '../../need.ts';
import { type Query, rowsToTake, soleKeyTerm, tooManyRows, withoutRepeats } from '../../query.ts';
import { compile } from '../filter/compile.ts';
import { keysAllowedBy } from '../filter/key-bounds.ts';
import { searchBytes, toSearch } from '../filter/search.ts';
import { fetchPage, filterRoom, knownPageCap, learningPageCap, pageCap } from '../page.ts';
import type { RestReader } from '../reader.ts';

// JSON:API servers have numbered pages and no offset. Their total can be too low or too high, and
// their `next` link follows it. So the total guides which pages are asked for, and only rows end a list.

const UNPAGED = 0;

export function readNumbered(reader: RestReader, query: Query): Promise<Row[]> {
  return learningPageCap(reader, query.model, () => new NumberedPages(reader, query).read());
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

  async read(): Promise<Row[]> {
    const { model, offset, limit, where } = this.#query;
    // An unpaged read also brings the rows before the offset.
    const atMost = this.#query.atMost ?? (offset <= this.#cap ? keysAllowedBy(model, where) : undefined);
    if (atMost !== undefined && atMost <= this.#end)
      return (await this.#unpaged(where)).slice(offset, this.#end);
    if (limit === undefined) return this.#readToEnd();
    if (limit <= this.#cap) return this.#readPaged(offset, sizeToCover(offset, limit, this.#cap));
    return this.#readMany(offset);
  }

  /** Most lists end on their first page, and many of the rest on the next. */
  async #readToEnd(): Promise<Row[]> {
    const { offset } = this.#query;
    const size = Math.min(this.#cap, this.#end);
    const rows: Row[] = [];
    for (let number = Math.floor(offset / size) + 1; ; number++) {
      const page = await this.#page(number, size);
      const position = number * size;
      rows.push(...page.rows.slice(Math.max(0, offset - (position - size))));
      if (isLast(page, number, size) || position >= this.#end) return withoutRepeats(rows);
      const nextMayEnd = page.total >= position && page.total < position + size;
      if (!nextMayEnd) return this.#readMany(position, rows);
    }
  }

  /**
   * Each page costs the server a count and a round trip, and an unpaged read does not. But that has no
   * bound, so the row just past the window is looked up first: it is absent, or its key is the bound.
   */
  async #readMany(start: number, earlier: readonly Row[] = []): Promise<Row[]> {
    const { model, offset, limit, order, where } = this.#query;
    const byKey = soleKeyTerm(order);
    const [beyond, before] = await Promise.all([
      this.#page(limit === undefined ? this.#end : this.#end + 1, 1, KEY_ONLY),
      byKey && start > 0 && earlier.length === 0 ? this.#page(start, 1, KEY_ONLY) : undefined,
    ]);
    const [next] = beyond.rows;
    if (limit === undefined && next) throw tooManyRows(model, this.#reader.limits);
    const previous = earlier.at(-1) ?? before?.rows[0];

    if (byKey && (previous || start === 0)) {
      const [after, upTo] = byKey.descending ? (['lt', 'gt'] as const) : (['gt', 'lt'] as const);
      const bounds = [
        previous && compare(model.key, after, [previous.key]),
        next && compare(model.key, upTo, [next.key]),
      ];
      const bounded = compile(
        and(where, ...bounds.filter((bound) => bound !== undefined)),
        this.#reader.dialect.abilities,
      );
      if (searchBytes(bounded) <= filterRoom(this.#reader, this.#query)) {
        return [...earlier, ...(await this.#unpaged(bounded))].slice(0, this.#end - offset);
      }
    }
    if (!next && offset <= this.#cap) return (await this.#unpaged(where)).slice(offset, this.#end);
    // Asking for too much is the only way to learn that the server allows larger pages.
    const size = knownPageCap(this.#reader, model) ?? this.#end - offset;
    return withoutRepeats([...earlier, ...(await this.#readPaged(start, size))]);
  }

  async #readPaged(start: number, size: number): Promise<Row[]> {
    const first = Math.floor(start / size) + 1;
    const last = Math.ceil(this.#end / size);
    const skipped = (first - 1) * size;
    const wanted = (rows: Row[]): Row[] => rows.slice(start - skipped, this.#end - skipped);
    if (first === last) return wanted((await this.#page(first, size)).rows);

    const rows: Row[] = [];
    for (let from = first, to = Math.min(last, first + 1); from <= last; ) {
      this.#reader.session.expectReads(to - from + 1);
      const pages = await Promise.all(range(from, to).map((number) => this.#page(number, size)));
      for (const page of pages) for (const row of page.rows) rows.push(row);
      if (pages.some((page, index) => isLast(page, from + index, size))) break;
      const promised = Math.floor((pages[0]?.total ?? 0) / size) + 1;
      [from, to] = [to + 1, Math.min(last, promised > to ? promised : 2 * to - first + 1)];
    }
    return withoutRepeats(wanted(rows));
  }

  async #unpaged(where: Filter): Promise<Row[]> {
    return (await this.#page(1, UNPAGED, this.#query.need, where)).rows;
  }

  #page(
    number: number,
    size: number,
    need: Need = this.#query.need,
    where = this.#query.where,
  ): Promise<Page> {
    const { model, order } = this.#query;
    return fetchPage(this.#reader, model, { filters: toSearch(where), order, need, number, size });
  }
}

/** A short page may only have been thinned by a postprocessor, so it is the last if the total agrees. */
function isLast({ rows, total }: Page, number: number, size: number): boolean {
  return rows.length === 0 || (rows.length < size && number * size >= total);
}

/** A page size at which one page holds the whole window, if there is a small one. */
function sizeToCover(offset: number, limit: number, cap: number): number {
  const holdsWindow = (size: number): boolean =>
    Math.floor(offset / size) === Math.floor((offset + limit - 1) / size);
  return range(limit, Math.min(cap, 2 * limit + 10)).find(holdsWindow) ?? limit;
}
