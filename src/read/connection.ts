import { createHash } from 'node:crypto';
import type { Key, Model } from '../datamodel/graph.ts';
import { parseKey } from '../datamodel/keys.ts';
import { badInput, quote } from '../errors.ts';
import { and, compare, EVERYTHING, type Filter } from '../filter/tree.ts';
import { KEY_ONLY } from '../source/need.ts';
import { type ListOptions, reversed, soleKeyTerm, totalOrder } from '../source/query.ts';
import type { Need, OrderTerm, Row } from '../upstream/dialect.ts';
import type { Listing, RowList } from './row-list.ts';

export interface ConnectionOptions {
  where: Filter;
  order: readonly OrderTerm[];
  first?: number;
  after?: string;
  last?: number;
  before?: string;
}

export interface Slice {
  edges: { node: Row; cursor: string }[];
  hasPreviousPage(): Promise<boolean>;
  hasNextPage(): Promise<boolean>;
}

export interface Connection {
  totalCount(): Promise<number>;
  slice(): Promise<Slice>;
}

type Slicer = (list: RowList) => Promise<Slice>;
type PageReader = (list: RowList) => Promise<{ rows: Row[]; hasMore(): Promise<boolean> }>;

/**
 * Cuts Relay connections out of lists. In key order a cursor holds the key, and survives inserts and
 * deletes. In any other order it holds a position.
 *
 * Every listing is prepared before any list is seen, so the connections of many parents share their reads.
 */
export class Pager {
  readonly #model: Model;
  readonly #options: ConnectionOptions;
  readonly #all: Listing;
  readonly #mostRows: number;
  /** Ties a cursor to the list that it came from. */
  readonly #stamp: string;
  readonly #slice: Slicer;

  constructor(model: Model, options: ConnectionOptions, need: Need, mostRows: number) {
    if (options.first !== undefined && options.last !== undefined)
      throw badInput('Give `first` or `last`, not both.');
    const order = totalOrder(model, options.order);
    this.#model = model;
    this.#options = options;
    this.#all = { where: options.where, order, need, offset: 0, limit: undefined };
    this.#mostRows = mostRows;
    this.#stamp = stampOf(model, order);
    const byKey = soleKeyTerm(order);
    this.#slice = byKey ? this.#slicerByKey(byKey) : this.#slicerByPosition();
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

  #slicerByKey({ column, descending }: OrderTerm): Slicer {
    const { first, last } = this.#options;
    const { where, order } = this.#all;
    const [after, before] = [this.#placeIn(this.#options.after), this.#placeIn(this.#options.before)];
    const [later, earlier] = descending ? (['lt', 'gt'] as const) : (['gt', 'lt'] as const);
    const beyond = (key: Key | undefined, operator: 'gt' | 'lt' | 'gte' | 'lte'): Filter =>
      key === undefined ? EVERYTHING : compare(column, operator, [key]);
    const anyUpTo = (key: Key | undefined, side: 'gt' | 'lt'): ((list: RowList) => Promise<boolean>) =>
      key === undefined ? async () => false : this.#tester({ where: and(where, beyond(key, `${side}e`)) });
    const [anyEarlier, anyLater] = [anyUpTo(after, earlier), anyUpTo(before, later)];
    const readPage = this.#pageReader(
      {
        where: and(where, beyond(after, later), beyond(before, earlier)),
        order: last === undefined ? order : reversed(order),
      },
      first ?? last,
    );

    return async (list) => {
      const { rows, hasMore } = await readPage(list);
      const nodes = last === undefined ? rows : rows.toReversed();
      return {
        edges: nodes.map((node) => ({ node, cursor: this.#cursorFor(node.key) })),
        hasPreviousPage: async () => (last !== undefined && (await hasMore())) || anyEarlier(list),
        hasNextPage: async () => (first !== undefined && (await hasMore())) || anyLater(list),
      };
    };
  }

  #slicerByPosition(): Slicer {
    const { first = Number.POSITIVE_INFINITY, last } = this.#options;
    const earliest = Number(this.#placeIn(this.#options.after) ?? -1) + 1;
    const before = Number(this.#placeIn(this.#options.before) ?? Number.POSITIVE_INFINITY);
    const end = Math.min(before, earliest + first);
    const start = last === undefined || !Number.isFinite(end) ? earliest : Math.max(earliest, end - last);
    const size = Number.isFinite(end) ? Math.max(0, end - start) : undefined;
    const readPage = this.#pageReader({ offset: start }, size);
    const tail = { ...this.#all, order: reversed(this.#all.order), limit: last };
    const sliceFrom = (position: number, rows: readonly Row[], hasNextPage: Slice['hasNextPage']): Slice => ({
      edges: rows.map((node, index) => ({ node, cursor: this.#cursorFor(String(position + index)) })),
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

  /** Reads one row more than wanted to see whether the list goes on, unless that could cost a page of its own. */
  #pageReader(changes: Partial<ListOptions>, size: number | undefined): PageReader {
    const peeks = size !== undefined && size % 100 !== 0 && size < this.#mostRows;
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
  #tester(changes: Partial<ListOptions>): (list: RowList) => Promise<boolean> {
    const listing = { ...this.#all, ...changes, need: KEY_ONLY, limit: 1 };
    return async (list) => (await list.rows(listing)).length > 0;
  }

  #cursorFor(place: string): string {
    return Buffer.from(this.#stamp + place).toString('base64url');
  }

  /** The key or position in a cursor. */
  #placeIn(cursor: string | undefined): string | undefined {
    if (cursor === undefined) return undefined;
    const text = Buffer.from(cursor, 'base64url').toString();
    const place = text.slice(this.#stamp.length);
    const isValid = soleKeyTerm(this.#all.order)
      ? parseKey(this.#model, place) === place
      : /^\d{1,9}$/.test(place);
    if (text.startsWith(this.#stamp) && isValid) return place;
    throw badInput(
      `${quote(cursor)} is not a cursor of this list. A cursor is valid only with the orderBy that it came from.`,
    );
  }
}

function stampOf(model: Model, order: readonly OrderTerm[]): string {
  const terms = order.map(({ through, column, descending, nulls }) => [
    through.map(({ name }) => name),
    column.name,
    nulls ? `${descending} ${nulls}` : descending,
  ]);
  return createHash('sha256')
    .update(JSON.stringify([model.name, terms]))
    .digest('base64url')
    .slice(0, 6);
}
