import { isDeepStrictEqual } from 'node:util';
import type { StoredField } from '../datamodel/graph.ts';

/** `1.5` and `1.50` are one value. A relation's value is its key, or its keys. */
export function isSameValue(field: StoredField, left: unknown, right: unknown): boolean {
  if (left === null || left === undefined || right === null || right === undefined) return left === right;
  const compare = field.kind === 'column' ? field.type.compare : undefined;
  return compare ? compare(left, right) === 0 : isDeepStrictEqual(plain(left), plain(right));
}

/** GraphQL literals are objects with no prototype, which a strict comparison tells from parsed ones. */
function plain(value: unknown): unknown {
  return typeof value === 'object' ? structuredClone(value) : value;
}
