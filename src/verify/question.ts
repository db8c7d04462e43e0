import type { MaybePromise } from '../collections.ts';
import type { Column, Key, StoredField } from '../datamodel/graph.ts';
import { hasIntegerKey } from '../datamodel/keys.ts';
import type { Row } from './table.ts';
import type { View } from './view.ts';

/** What REST shows, and what the gateway gave in its place. */
export interface Mismatch {
  rest: unknown;
  gateway: unknown;
  /** By default, the collection's. */
  url?: string;
  /** The columns in which related rows differ, if that is what is wrong. */
  columns?: readonly Column[];
}

/** One query, and how to tell whether its answer is right. */
export interface Question {
  view: View;
  /** A model, or one of its fields. */
  subject: string;
  /** What the expected answer was worked out from, besides the rows' keys. */
  field?: StoredField;
  /** Other subjects. It is not asked once one of them has differed, since it would only repeat that. */
  restsOn?: readonly string[];
  /** One root field. */
  query: string;
  /**
   * What an error in the answer means. `shown`: REST shows these values, so the gateway must too.
   * `derived`: the gateway may refuse to work it out. `secret`: refusing is right.
   */
  about: 'shown' | 'derived' | 'secret';
  /** Takes the root field's value. */
  judge(answer: unknown): MaybePromise<Mismatch | undefined>;
  /** Smaller queries that may show the same fault as this answer. */
  narrower?(answer: unknown): MaybePromise<Question[]>;
}

export function listIn(answer: unknown): unknown[] {
  return Array.isArray(answer) ? answer : [];
}

export function keysOf(rows: readonly Row[]): Key[] {
  return rows.map(({ key }) => key);
}

export function unlessEqual(rest: unknown, gateway: unknown): Mismatch | undefined {
  return JSON.stringify(rest) === JSON.stringify(gateway) ? undefined : { rest, gateway };
}

/** Whether the answer is this page of the rows, in key order. Only integer keys have the same order everywhere. */
export function judgePage(
  view: View,
  rows: readonly Row[],
  answer: unknown,
  offset = 0,
  limit = rows.length,
): Mismatch | undefined {
  const [expected, given] = [keysOf(rows.slice(offset, offset + limit)), view.keysOf(answer)];
  if (hasIntegerKey(view.model)) return unlessEqual(expected, given);
  const allowed = new Set(keysOf(rows));
  const fits = given.length === expected.length && given.every((key) => allowed.delete(key));
  return fits ? undefined : { rest: expected, gateway: given };
}
