import { type Limits, limitExceeded } from '../config/limits.ts';
import { type Key, keyColumnsOf, type Model } from '../datamodel/graph.ts';
import type { GatewayError } from '../errors.ts';
import { EVERYTHING, type Filter } from '../filter/tree.ts';
import type { Need, OrderTerm, Row } from '../upstream/dialects/dialect.ts';

/** What a caller says about a list. */
export interface ListOptions {
  where: Filter;
  order: readonly OrderTerm[];
  offset: number;
  /** Without a limit a list is complete, or refused. */
  limit: number | undefined;
}

export const ALL_ROWS: ListOptions = { where: EVERYTHING, order: [], offset: 0, limit: undefined };

export interface Query extends ListOptions {
  model: Model;
  need: Need;
  /** How many rows can match at most, where that is known in advance. */
  atMost?: number;
}

/** All the rows that match, in key order. */
export function queryFor(model: Model, where: Filter, need: Need, atMost?: number): Query {
  return { model, where, need, atMost, order: keyOrder(model), offset: 0, limit: undefined };
}

export function keyOrder(model: Model): OrderTerm[] {
  return keyColumnsOf(model).map((column) => ({ through: [], column, descending: false }));
}

function isKeyTerm({ through, column }: OrderTerm): boolean {
  return through.length === 0 && column === column.model.key;
}

/** The term, if the order is by key alone. */
export function soleKeyTerm([first]: readonly OrderTerm[]): OrderTerm | undefined {
  return first && isKeyTerm(first) ? first : undefined;
}

/** Ends the order with the key, so that no two rows tie and pages never overlap. */
export function totalOrder(model: Model, order: readonly OrderTerm[]): OrderTerm[] {
  const terms: OrderTerm[] = [];
  const open = new Set(keyColumnsOf(model));
  for (const term of [...order, ...keyOrder(model)]) {
    const isOfKey = term.through.length === 0 && keyColumnsOf(model).includes(term.column);
    if (open.size > 0 && (!isOfKey || open.delete(term.column))) terms.push(term);
  }
  return terms;
}

export function reversed(order: readonly OrderTerm[]): OrderTerm[] {
  return order.map((term) => ({
    ...term,
    descending: !term.descending,
    nulls: term.nulls && (term.nulls === 'first' ? 'last' : 'first'),
  }));
}

export function windowOf<Item>(items: Item[], { offset, limit }: ListOptions): Item[] {
  return offset === 0 && limit === undefined ? items : items.slice(offset, offset + (limit ?? items.length));
}

/** The most rows that a query without a limit may give. */
function ceilingOf({ atMost = 0 }: Query, limits: Limits): number {
  return Math.max(limits.listRows, atMost);
}

/** How many rows to ask for: without a limit, one too many, which shows that the list is too long. */
export function rowsToTake(query: Query, limits: Limits): number {
  return query.limit ?? ceilingOf(query, limits) + 1;
}

/** Refuses a list that has no limit and is too long. */
export function checkLength(query: Query, length: number, limits: Limits): void {
  if (query.limit === undefined && length > ceilingOf(query, limits)) throw tooManyRows(query.model, limits);
}

export function tooManyRows(model: Model, limits: Limits): GatewayError {
  return limitExceeded(
    limits,
    'listRows',
    `Answering needs too many ${model.name} rows; narrow the filter or ask for a page`,
  );
}

/** An insert between two calls shifts the pages, and a row would come twice. */
export function withoutRepeats(rows: readonly Row[]): Row[] {
  const byKey = new Map<Key, Row>();
  for (const row of rows) byKey.set(row.key, row);
  return [...byKey.values()];
}
