import { getOrCreate, type MaybePromise } from '../collections.ts';
import type { Limits } from '../config/limits.ts';
import type { Model } from '../datamodel/graph.ts';
import { at, badInput, hasCode } from '../errors.ts';
import { and, EVERYTHING, type Filter, keyIn } from '../filter/tree.ts';
import { stringifyJson } from '../json.ts';
import { firstStepOf, KEY_ONLY, mergeNeeds, needFor } from '../source/need.ts';
import { type ListOptions, reversed, soleKeyTerm, tooManyRows, totalOrder } from '../source/query.ts';
import type { Source } from '../source/source.ts';
import type { Need, OrderTerm, Row } from '../upstream/dialects/dialect.ts';
import { Cursors, type Place, type RowPlace } from './cursors.ts';
import type { Listing, RowList } from './row-list.ts';
import { rowsBeyond, sortValuesOf } from './sort-values.ts';

export interface ConnectionOptions {
  where: Filter;
  order: readonly OrderTerm[];
  first?: number;
  after?: string;
  last?: number;
  before?: string;
}

export interface Edge {
  node: Row;
  cursor(): MaybePromise<string>;
}

export interface Slice {
  edges: Edge[];
  hasPreviousPage(): Promise<boolean>;
  hasNextPage(): Promise<boolean>;
}

export interface Connection {
  totalCount(): Promise<number>;
  slice(): Promise<Slice>;
}

type Slicer<Result = Slice> = (list: RowList) => Promise<Result>;
type PageReader = Slicer<{ rows: Row[]; hasMore(): Promise<boolean> }>;

/** What a cursor leaves of a list. */
interface Bound {
  beyond: Filter;
  /** Whether the database agrees that the cursor's values mark its row's place. */
  holds(list: RowList, page: Promise<{ rows: Row[] }>): Promise<boolean>;
  leavesAnyOut: Slicer<boolean>;
}

const NO_BOUND: Bound = { beyond: EVERYTHING, holds: async () => true, leavesAnyOut: async () => false };

type Side = 'after' | 'before';

/**
 * Cuts Relay connections out of lists. A cursor holds its row's sort values and key, and so survives
 * inserts and deletes. In an order by a count it holds a position, as the cursors of earlier releases do.
 *
 * Each listing is prepared once for all lists, so the connections of many parents share their reads.
 */
export class Pager {
  readonly #source: Source;
  readonly #limits: Limits;
  readonly #model: Model;
  readonly #options: ConnectionOptions;
  readonly #all: Listing;
  readonly #cursors: Cursors;
  readonly #places: Partial<Record<Side, Place>> = {};
  readonly #isByKey: boolean;
  readonly #isByCount: boolean;
  #byValues: Promise<Slicer<Slice | undefined>> | undefined;
  readonly #byPositions = new Map<string, Slicer>();

  constructor(
    { source, limits }: { source: Source; limits: Limits },
    model: Model,
    options: ConnectionOptions,
    need: Need,
  ) {
    if (options.first !== undefined && options.last !== undefined)
      throw badInput('Give `first` or `last`, not both.', ['last']);
    const order = totalOrder(model, options.order);
    this.#source = source;
    this.#limits = limits;
    this.#model = model;
    this.#options = options;
    this.#isByKey = soleKeyTerm(order) !== undefined;
    this.#isByCount = order.some(({ column }) => column.countOf);
    const sorted = this.#isByKey || this.#isByCount ? KEY_ONLY : needFor(order.map(firstStepOf));
    this.#all = {
      where: options.where,
      order,
      need: mergeNeeds([need, sorted]),
      offset: 0,
      limit: undefined,
    };
    this.#cursors = new Cursors(model, order);
    for (const side of ['after', 'before'] as const) {
      const cursor = options[side];
      if (cursor !== undefined) this.#places[side] = at([side], () => this.#cursors.read(cursor));
    }
  }

  connect(list: RowList): Connection {
    let slice: Promise<Slice> | undefined;
    return {
      totalCount: () => list.count(this.#all.where),
      slice: () => {
        slice ??= this.#slice(list);
        return slice;
      },
    };
  }

  async #slice(list: RowList): Promise<Slice> {
    const { after, before } = this.#places;
    if (!this.#isByCount && typeof after !== 'number' && typeof before !== 'number') {
      this.#byValues ??= this.#slicerByValues(after, before);
      const slice = await this.#byValues
        .then((slicer) => slicer(list))
        .catch((error: unknown) => {
          // A hook may stand in the way of the cursor's filter, and still let the list be read in order.
          const mayBeOurs = !this.#isByKey && (after ?? before) !== undefined;
          if (!mayBeOurs || !hasCode(error, 'UPSTREAM_ERROR', 'LIMIT_EXCEEDED')) throw error;
        });
      if (slice) return slice;
    }
    const [from, to] = await Promise.all([this.#positionOf('after', list), this.#positionOf('before', list)]);
    return getOrCreate(this.#byPositions, `${from} ${to}`, () => this.#slicerByPosition(from, to))(list);
  }

  /** It gives no slice where a cursor's values do not mark its place. */
  async #slicerByValues(
    after: RowPlace | undefined,
    before: RowPlace | undefined,
  ): Promise<Slicer<Slice | undefined>> {
    const { first, last } = this.#options;
    const { where, order } = this.#all;
    const [start, end] = await Promise.all([this.#bound(after, order), this.#bound(before, reversed(order))]);
    if (!start || !end) return async () => undefined;
    const readPage = this.#pageReader(
      { where: and(where, start.beyond, end.beyond), order: last === undefined ? order : reversed(order) },
      first ?? last,
    );

    return async (list) => {
      const page = readPage(list);
      const [{ rows, hasMore }, ...hold] = await Promise.all([
        page,
        start.holds(list, page),
        end.holds(list, page),
      ]);
      if (hold.includes(false)) return undefined;
      return {
        edges: this.#edges(last === undefined ? rows : rows.toReversed()),
        hasPreviousPage: async () => (last !== undefined && (await hasMore())) || start.leavesAnyOut(list),
        hasNextPage: async () => (first !== undefined && (await hasMore())) || end.leavesAnyOut(list),
      };
    };
  }

  /** `order` leads away from the cursor. Undefined if neither the cursor nor its row gives the values. */
  async #bound(place: RowPlace | undefined, order: readonly OrderTerm[]): Promise<Bound | undefined> {
    if (!place) return NO_BOUND;
    const [source, model, { where, need }] = [this.#source, this.#model, this.#all];
    const itself = { where: keyIn(model, [place.key]), order: [], offset: 0, limit: 1, need };
    const valuesIn = async (rows: readonly Row[]): Promise<readonly unknown[] | undefined> =>
      (await sortValuesOf(source, order, rows))[0];
    const values = place.values ?? (await valuesIn(await source.rows({ model, ...itself })));
    if (!values) return undefined;
    const [beyond, from, upTo] = await Promise.all([
      rowsBeyond(source, model, order, values, false),
      rowsBeyond(source, model, order, values, true),
      rowsBeyond(source, model, reversed(order), values, true),
    ]);

    // A masked or rounded value is not the one that the database sorts by. Then the row is not where it says.
    const head = { where: and(where, from), order, offset: 0, limit: 1, need: KEY_ONLY };
    const listed = { ...itself, where: and(where, itself.where) };
    const holds: Bound['holds'] = async (list, page) => {
      if (this.#isByKey) return true;
      const [[first], { rows }] = await Promise.all([list.rows(head), page]);
      if (first?.key === place.key && !rows.some(({ key }) => key === place.key)) return true;
      return stringifyJson((await valuesIn(await list.rows(listed))) ?? null) !== stringifyJson(values);
    };
    return { beyond, holds, leavesAnyOut: this.#tester({ where: and(where, upTo) }) };
  }

  /** Looks for a cursor's row from the start of the list, in growing steps. */
  async #positionOf(side: Side, list: RowList): Promise<number | undefined> {
    const place = this.#places[side];
    if (typeof place !== 'object') return place;
    const { listRows } = this.#limits;
    for (let limit = Math.min(100, listRows); ; limit = Math.min(10 * limit, listRows)) {
      const rows = await list.rows({ ...this.#all, need: KEY_ONLY, limit });
      const position = rows.findIndex(({ key }) => key === place.key);
      if (position >= 0) return position;
      if (rows.length < limit)
        throw badInput(
          "The cursor's row has left this list, and its place cannot be told. Start from the first page.",
          [side],
        );
      if (limit === listRows) throw tooManyRows(this.#model, this.#limits);
    }
  }

  #slicerByPosition(after = -1, before = Number.POSITIVE_INFINITY): Slicer {
    const { first = Number.POSITIVE_INFINITY, last } = this.#options;
    const earliest = after + 1;
    const end = Math.min(before, earliest + first);
    const start = last === undefined || !Number.isFinite(end) ? earliest : Math.max(earliest, end - last);
    const size = Number.isFinite(end) ? Math.max(0, end - start) : undefined;
    const readPage = this.#pageReader({ offset: start }, size);
    const tail = { ...this.#all, order: reversed(this.#all.order), limit: last };
    const sliceFrom = (position: number, rows: readonly Row[], hasNextPage: Slice['hasNextPage']): Slice => ({
      edges: this.#isByCount
        ? rows.map((node, index) => ({ node, cursor: () => this.#cursors.write(position + index) }))
        : this.#edges(rows),
      hasPreviousPage: async () => position > 0,
      hasNextPage,
    });

    return async (list) => {
      const total = last === undefined ? undefined : await list.count(this.#all.where);
      if (total === undefined || total > end) {
        const { rows, hasMore } = await readPage(list);
        return sliceFrom(start, rows, hasMore);
      }
      const rows = (await list.rows(tail)).slice(0, Math.max(0, total - earliest)).reverse();
      return sliceFrom(Math.max(earliest, total - rows.length), rows, async () => false);
    };
  }

  /** Sort values may be behind a relation, so they are read only once a cursor is asked for. */
  #edges(rows: readonly Row[]): Edge[] {
    let values: ReturnType<typeof sortValuesOf> | undefined;
    const cursorAt = async ({ key }: Row, index: number): Promise<string> => {
      values ??= sortValuesOf(this.#source, this.#all.order, rows);
      return this.#cursors.write({ key, values: (await values)[index] });
    };
    return rows.map((node, index) => ({
      node,
      cursor: () => (this.#isByKey ? this.#cursors.write(node) : cursorAt(node, index)),
    }));
  }

  /** Reads one row more than wanted to see whether the list goes on, unless that could cost a page of its own. */
  #pageReader(changes: Partial<ListOptions>, size: number | undefined): PageReader {
    const peeks = size !== undefined && size % 100 !== 0 && size < this.#limits.listRows;
    const listing = { ...this.#all, ...changes, limit: peeks ? size + 1 : size };
    const anyFollow = this.#tester({ ...changes, offset: listing.offset + (size ?? 0) });
    return async (list) => {
      const rows = await list.rows(listing);
      return {
        rows: rows.slice(0, size),
        hasMore: async () => (peeks ? rows.length > size : rows.length === size && anyFollow(list)),
      };
    };
  }

  /** Tells whether a list has any such row. */
  #tester(changes: Partial<ListOptions>): Slicer<boolean> {
    const listing = { ...this.#all, ...changes, need: KEY_ONLY, limit: 1 };
    return async (list) => (await list.rows(listing)).length > 0;
  }
}
