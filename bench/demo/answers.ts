// Decides whether two contenders gave the same data, whatever the shape of their schemas.
import { isDeepStrictEqual } from 'node:util';
import { camelCase } from './models.ts';

/** Objects that only hold other fields, in a schema that mirrors the REST replies. */
const ENVELOPES = new Set(['data', 'objects', 'row']);
const SECTIONS = new Set(['attributes', 'relationships']);

/**
 * Takes envelopes off, spells names in camelCase and ids as numbers. Lists below the top one are sorted
 * by id, because a server embeds related rows in no promised order.
 */
export function canonical(value: unknown, isTop = true): unknown {
  if (Array.isArray(value)) {
    const rows = value.map((row) => canonical(row, false) as { id: number });
    return isTop ? rows : rows.sort((left, right) => left.id - right.id);
  }
  if (value === null || typeof value !== 'object') return value;
  const entries = Object.entries(value);
  const [first] = entries;
  if (first && entries.length === 1 && ENVELOPES.has(first[0])) return canonical(first[1], isTop);
  return Object.fromEntries(
    entries.flatMap(([name, field]) => {
      if (SECTIONS.has(name)) return Object.entries(canonical(field, false) as object);
      return [[camelCase(name), name === 'id' ? Number(field) : canonical(field, false)]];
    }),
  );
}

/** `expected` is canonical already. */
export function assertSame(label: string, answer: unknown, expected: unknown): void {
  const actual = canonical(answer);
  if (!isDeepStrictEqual(actual, expected))
    throw new Error(`${label} gave different data: ${firstDifference(actual, expected, 'answer')}`);
}

function firstDifference(actual: unknown, expected: unknown, path: string): string {
  if (actual instanceof Object && expected instanceof Object) {
    for (const key of Object.keys({ ...expected, ...actual })) {
      const [left, right] = [Reflect.get(actual, key), Reflect.get(expected, key)];
      if (!isDeepStrictEqual(left, right)) return firstDifference(left, right, `${path}.${key}`);
    }
  }
  const show = (value: unknown): string => JSON.stringify(value)?.slice(0, 200) ?? 'missing';
  return `${path} is ${show(actual)}, and should be ${show(expected)}.`;
}
