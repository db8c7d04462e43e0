import type { Column } from '../datamodel/graph.ts';
import { isJsonObject } from '../json.ts';
import { type Comparison, type JsonTest, OPPOSITE, type Operator } from './tree.ts';

// Conditions that the gateway decides by itself, on values as callers see them. No collation has a say.

export const BY_DIFFERENCE: Partial<Record<Operator, (difference: number) => boolean>> = {
  eq: (difference) => difference === 0,
  ne: (difference) => difference !== 0,
  gt: (difference) => difference > 0,
  gte: (difference) => difference >= 0,
  lt: (difference) => difference < 0,
  lte: (difference) => difference <= 0,
};

function byCodePoint(left: string, right: string): number {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

/** Neither value is null. */
export function compareExactly({ type }: Column, left: unknown, right: unknown): number {
  if (type.compare) return type.compare(left, right);
  return compareJson(left, right) ?? byCodePoint(String(left), String(right));
}

export function holdsExactly(comparison: Comparison, value: unknown): boolean {
  const { column, operator, values } = comparison;
  if (value === null || values.length === 0)
    return (value === null) === (operator === 'isNull') && !values.length;
  const byDifference = BY_DIFFERENCE[operator];
  if (byDifference) return byDifference(compareExactly(column, value, values[0]));
  const [text, operand] = [String(value), String(values[0])];
  switch (operator) {
    case 'in':
      return values.some((other) => compareExactly(column, value, other) === 0);
    case 'like':
      return fitsPattern(text, operand);
    case 'ilike':
      return fitsPattern(text.toLowerCase(), operand.toLowerCase());
    case 'icontains':
      return text.toLowerCase().includes(operand.toLowerCase());
    default:
      return !holdsExactly({ ...comparison, operator: OPPOSITE[operator] }, value);
  }
}

/** SQL's LIKE. A caller's pattern as a regular expression could take exponential time. This goes back to the last % only. */
export function fitsPattern(text: string, pattern: string): boolean {
  const [letters, marks] = [[...text], [...pattern]];
  let [at, next] = [0, 0];
  let retry: { at: number; next: number } | undefined;
  while (at < letters.length) {
    if (marks[next] === '%') retry = { at, next: ++next };
    else if (marks[next] === '_' || marks[next] === letters[at]) [at, next] = [at + 1, next + 1];
    else if (retry) [at, next] = [++retry.at, retry.next];
    else return false;
  }
  return marks.slice(next).every((mark) => mark === '%');
}

/** Whether the document passes the test, its `negated` aside. */
export function passesJsonTest({ path, operator, values }: JsonTest, document: unknown): boolean {
  const value = path.reduce(memberOf, document);
  const isAmong = (item: unknown): boolean => values.some((other) => compareJson(item, other) === 0);
  if (operator === 'isNull') return value === null || value === undefined;
  if (operator === 'in') return isAmong(value);
  if (operator === 'includes') return Array.isArray(value) && value.some(isAmong);
  const difference = compareJson(value, values[0]);
  return difference !== undefined && BY_DIFFERENCE[operator]?.(difference) === true;
}

function memberOf(value: unknown, step: string): unknown {
  if (Array.isArray(value)) return /^(0|[1-9]\d{0,8})$/.test(step) ? value[Number(step)] : undefined;
  return isJsonObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
}

/** Undefined unless both are scalars of one JSON type. */
function compareJson(left: unknown, right: unknown): number | undefined {
  if (typeof left === 'string' && typeof right === 'string') return byCodePoint(left, right);
  if (typeof left === 'boolean' && typeof right === 'boolean') return Number(left) - Number(right);
  return isNumber(left) && isNumber(right) ? Number(left > right) - Number(left < right) : undefined;
}

function isNumber(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}
