import { createHash } from 'node:crypto';
import type { Column, Key, Model } from '../datamodel/graph.ts';
import { parseKey } from '../datamodel/keys.ts';
import { badInput, quote } from '../errors.ts';
import { parseJson, stringifyJson } from '../json.ts';
import { soleKeyTerm } from '../source/query.ts';
import type { OrderTerm } from '../upstream/dialects/dialect.ts';

export interface RowPlace {
  key: Key;
  /** The row's value for each term of the order. Undefined if one is too long for a cursor, or cannot be read. */
  values?: readonly unknown[];
}

/** A number is a position in the list, from zero. */
export type Place = RowPlace | number;

const LONGEST_VALUE = 200;

/** Writes and reads the cursors of one model in one total order. */
export class Cursors {
  readonly #model: Model;
  readonly #order: readonly OrderTerm[];
  /** Ties a cursor to the list that it came from. */
  readonly #stamp: string;

  constructor(model: Model, order: readonly OrderTerm[]) {
    this.#model = model;
    this.#order = order;
    this.#stamp = stampOf(model, order);
  }

  write(place: Place): string {
    const text = typeof place === 'number' ? String(place) : this.#spell(place);
    return Buffer.from(this.#stamp + text).toString('base64url');
  }

  read(cursor: string): Place {
    const text = Buffer.from(cursor, 'base64url').toString();
    const place = text.startsWith(this.#stamp) ? this.#parse(text.slice(this.#stamp.length)) : undefined;
    if (place !== undefined) return place;
    throw badInput(
      `${quote(cursor)} is not a cursor of this list. A cursor is valid only with the orderBy that it came from.`,
    );
  }

  #spell({ key, values = [] }: RowPlace): string {
    if (soleKeyTerm(this.#order)) return key;
    return stringifyJson(this.#fits(values) ? [key, ...values] : [key]);
  }

  #parse(text: string): Place | undefined {
    const isKey = (key: unknown): key is Key => typeof key === 'string' && parseKey(this.#model, key) === key;
    if (soleKeyTerm(this.#order)) return isKey(text) ? { key: text, values: [text] } : undefined;
    if (/^\d{1,9}$/.test(text)) return Number(text);
    const [key, ...values] = listIn(text);
    if (!isKey(key)) return undefined;
    return values.length === 0 ? { key } : this.#fits(values) ? { key, values } : undefined;
  }

  #fits(values: readonly unknown[]): boolean {
    return (
      values.length === this.#order.length &&
      this.#order.every(({ column }, index) => values[index] === null || isValueOf(column, values[index]))
    );
  }
}

function listIn(text: string): unknown[] {
  try {
    const list = parseJson(text);
    return Array.isArray(list) ? list : [];
  } catch {
    return [];
  }
}

/** A cursor comes from the caller, and its values go into a filter. */
function isValueOf({ type, enum: named }: Column, value: unknown): boolean {
  if (typeof value === 'object' || String(value).length > LONGEST_VALUE) return false;
  if (named) return named.values.includes(String(value));
  try {
    return type.fromWire(type.toWire(value)) !== undefined;
  } catch {
    return false;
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
