import { createHash } from 'node:crypto';
import type { Key, Model } from '../datamodel/graph.ts';
import { parseKey } from '../datamodel/keys.ts';
import { badInput, quote } from '../errors.ts';
import { and, compare, type Filter } from '../filter/tree.ts';
import { KEY_ONLY } from '../source/need.ts';
import { type Query, reversed, soleKeyTerm, totalOrder } from '../source/query.ts';
import type { Need, OrderTerm, Row } from '../upstream/dialect.ts';
import type { Reader } from './reader.ts';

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

/**
 * A Relay connection. In key order a cursor holds the key, and survives inserts and deletes. In any
 * other order it holds a position.
 */
export class Connection {
  readonly #reader: Reader;
  readonly #options: ConnectionOptions;
  readonly #query: Query;
  /** Ties a cursor to the list that it came from. */
  readonly #stamp: string;
  #slice: Promise<Slice> | undefined;

  constructor(reader: Reader, model: Model, options: ConnectionOptions, need: Need) {
    const order = totalOrder(model, options.order);
    const terms = order.map(({ through, column, descending }) => [
      through.map(({ name }) => name),
      column.name,
      descending,
    ]);
    this.#reader = reader;
    this.#options = options;
    this.#query = { model, where: options.where, order, need, offset: 0, limit: undefined };
    this.#stamp = createHash('sha256')
      .update(JSON.stringify([model.name, terms]))
      .digest('base64url')
      .slice(0, 6);
    if (options.first !== undefined && options.last !== undefined)
      throw badInput('Give `first` or `last`, not both.');
    for (const cursor of [options.after, options.before]) this.#placeIn(cursor);
  }

  totalCount(): Promise<number> {
    return this.#reader.count(this.#query.model, this.#query.where);
  }

  slice(): Promise<Slice> {
    const byKey = soleKeyTerm(this.#query.order);
    this.#slice ??= byKey ? this.#sliceByKey(byKey) : this.#sliceByPosition();
    return this.#slice;
  }

  async #sliceByKey({ column, descending }: OrderTerm): Promise<Slice> {
    const { first, last } = this.#options;
    const { where, order } = this.#query;
    const [after, before] = [this.#placeIn(this.#options.after), this.#placeIn(this.#options.before)];
    const [later, earlier] = descending ? (['lt', 'gt'] as const) : (['gt', 'lt'] as const);
    const beyond = (key: Key | undefined, operator: 'gt' | 'lt' | 'gte' | 'lte'): Filter =>
      key === undefined ? and() : compare(column, operator, [key]);
    const existsUpTo = async (key: Key | undefined, side: 'gt' | 'lt'): Promise<boolean> =>
      key !== undefined && this.#exists({ where: and(where, beyond(key, `${side}e`)) });

    const { rows, hasMore } = await this.#read(
      {
        where: and(where, beyond(after, later), beyond(before, earlier)),
        order: last === undefined ? order : reversed(order),
      },
      first ?? last,
    );
    return {
      edges: (last === undefined ? rows : rows.toReversed()).map((node) => ({
        node,
        cursor: this.#cursorFor(node.key),
      })),
      hasPreviousPage: async () => (last !== undefined && (await hasMore())) || existsUpTo(after, earlier),
      hasNextPage: async () => (first !== undefined && (await hasMore())) || existsUpTo(before, later),
    };
  }

  async #sliceByPosition(): Promise<Slice> {
    const { first, last } = this.#options;
    const before = this.#placeIn(this.#options.before);
    let start = Number(this.#placeIn(this.#options.after) ?? -1) + 1;
    let end = before === undefined ? Number.POSITIVE_INFINITY : Number(before);
    if (first !== undefined) end = Math.min(end, start + first);
    if (last !== undefined) {
      end = Math.min(end, await this.totalCount());
      start = Math.max(start, end - last);
    }
    const { rows, hasMore } = await this.#read(
      { offset: start },
      Number.isFinite(end) ? Math.max(0, end - start) : undefined,
    );
    return {
      edges: rows.map((node, index) => ({ node, cursor: this.#cursorFor(String(start + index)) })),
      hasPreviousPage: async () => start > 0,
      hasNextPage: hasMore,
    };
  }

  /** Reads one row more than wanted to see whether the list goes on, unless that could cost a page of its own. */
  async #read(
    changes: Partial<Query>,
    size: number | undefined,
  ): Promise<{ rows: Row[]; hasMore(): Promise<boolean> }> {
    const query = { ...this.#query, ...changes };
    const peeks = size !== undefined && size % 100 !== 0 && size < this.#reader.limits.listRows;
    const rows = await this.#reader.source.rows({ ...query, limit: peeks ? size + 1 : size });
    return {
      rows: rows.slice(0, size),
      hasMore: async () => {
        if (peeks) return rows.length > size;
        return rows.length === size && this.#exists({ ...query, offset: query.offset + size });
      },
    };
  }

  async #exists(changes: Partial<Query>): Promise<boolean> {
    return (
      (await this.#reader.source.rows({ ...this.#query, ...changes, need: KEY_ONLY, limit: 1 })).length > 0
    );
  }

  #cursorFor(place: string): string {
    return Buffer.from(this.#stamp + place).toString('base64url');
  }

  /** The key or position in a cursor. */
  #placeIn(cursor: string | undefined): string | undefined {
    if (cursor === undefined) return undefined;
    const text = Buffer.from(cursor, 'base64url').toString();
    const place = text.slice(this.#stamp.length);
    const isValid = soleKeyTerm(this.#query.order)
      ? parseKey(this.#query.model, place) === place
      : /^\d{1,9}$/.test(place);
    if (text.startsWith(this.#stamp) && isValid) return place;
    throw badInput(
      `${quote(cursor)} is not a cursor of this list. A cursor is valid only with the orderBy that it came from.`,
    );
  }
}
