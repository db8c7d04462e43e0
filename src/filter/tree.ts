import { groupBy } from '../collections.ts';
import type { Column, ColumnPath, Key, Model, Relation } from '../datamodel/graph.ts';
import { splitKey } from '../datamodel/keys.ts';
import { badInput } from '../errors.ts';
import type { Word } from './words.ts';

/** Each operator with its opposite. As in SQL, NULL matches neither of a pair, `isNull` aside. */
export const OPPOSITE = {
  eq: 'ne',
  ne: 'eq',
  gt: 'lte',
  lte: 'gt',
  lt: 'gte',
  gte: 'lt',
  in: 'notIn',
  notIn: 'in',
  like: 'notLike',
  notLike: 'like',
  ilike: 'notIlike',
  notIlike: 'ilike',
  /** Holds this plain text, ignoring case as `ilike` does. */
  icontains: 'notIcontains',
  notIcontains: 'icontains',
  isNull: 'notNull',
  notNull: 'isNull',
} as const;

export type Operator = keyof typeof OPPOSITE;

export function isEquality(operator: Operator): boolean {
  return operator === 'eq' || operator === 'ne' || operator === 'in' || operator === 'notIn';
}

/**
 * A condition that a row meets or does not. There is no `not` node: negation is pushed into the
 * leaves as the tree is built, which is where SQL's third truth value is dealt with, once.
 */
export type Filter = Junction | Comparison | WordSearch | JsonTest | Related | Lookup;

export interface Junction {
  kind: 'and' | 'or';
  parts: readonly Filter[];
}

export interface Comparison {
  kind: 'compare';
  column: Column;
  operator: Operator;
  /** None for a null test, any number for `in` and `notIn`, otherwise one. */
  values: readonly unknown[];
}

/** Each word is in one of the columns; if negated, some word is in none. */
export interface WordSearch {
  kind: 'search';
  columns: readonly Column[];
  words: readonly Word[];
  negated: boolean;
}

/** A test of the value at a path in a JSON column. A value of another JSON type fails it. */
export interface JsonTest {
  kind: 'json';
  column: Column;
  path: readonly string[];
  operator: 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte' | 'in' | 'includes' | 'isNull';
  values: readonly unknown[];
  negated: boolean;
}

/** Some related row meets `where`; if negated, none does. */
export interface Related {
  kind: 'related';
  relation: Relation;
  where: Filter;
  negated: boolean;
}

/** The row is among those that meet `where`, whose keys must be read first. Only the compiler makes these. */
export interface Lookup {
  kind: 'lookup';
  where: Filter;
  negated: boolean;
}

export const EVERYTHING: Filter = { kind: 'and', parts: [] };
export const NOTHING: Filter = { kind: 'or', parts: [] };

export function isEverything(filter: Filter): boolean {
  return filter.kind === 'and' && filter.parts.length === 0;
}

export function isNothing(filter: Filter): boolean {
  return filter.kind === 'or' && filter.parts.length === 0;
}

/** Flattens and folds constants, so an empty junction never ends up inside another node. */
export function junction(kind: Junction['kind'], filters: readonly Filter[]): Filter {
  const parts = filters.flatMap((filter) => (filter.kind === kind ? filter.parts : [filter]));
  const decisive = parts.find(kind === 'and' ? isNothing : isEverything);
  return decisive ?? (parts.length === 1 && parts[0] ? parts[0] : { kind, parts });
}

export function and(...filters: Filter[]): Filter {
  return junction('and', filters);
}

export function or(...filters: Filter[]): Filter {
  return junction('or', filters);
}

export function conjunctsOf(filter: Filter): readonly Filter[] {
  return filter.kind === 'and' ? filter.parts : [filter];
}

export function compare(column: Column, operator: Operator, values: readonly unknown[] = []): Filter {
  if (values.length === 0 && operator === 'in') return NOTHING;
  if (values.length === 0 && operator === 'notIn') return EVERYTHING;
  // A column that only stands for something is never NULL.
  if ((column.parts || column.countOf) && values.length === 0)
    return operator === 'isNull' ? NOTHING : EVERYTHING;
  if (column.parts) return compareComposite(column, operator, values);
  return { kind: 'compare', column, operator, values };
}

/** A composite key is compared by its columns, so no tree holds it. Its keys have no order. */
function compareComposite(
  { model, parts = [] }: Column,
  operator: Operator,
  keys: readonly unknown[],
): Filter {
  const isAmong = (rows: readonly unknown[][], depth: number): Filter => {
    const column = parts[depth];
    if (!column) return EVERYTHING;
    const byValue = groupBy(rows, (values) => values[depth]);
    const holds = (value: unknown): Filter =>
      value === null ? compare(column, 'isNull') : compare(column, 'eq', [value]);
    if (depth === parts.length - 1 && !byValue.has(null)) return compare(column, 'in', [...byValue.keys()]);
    return junction(
      'or',
      [...byValue].map(([value, group]) => and(holds(value), isAmong(group, depth + 1))),
    );
  };
  const among = isAmong(
    keys.map((key) => splitKey(model, String(key))),
    0,
  );
  if (operator === 'eq' || operator === 'in') return among;
  if (operator === 'ne' || operator === 'notIn') return complement(among);
  throw badInput(`The ids of ${model.name} have no order, since its key has several columns.`);
}

export function keyIn(model: Model, keys: readonly Key[]): Filter {
  return compare(model.key, 'in', keys);
}

export function related(relation: Relation, where: Filter, negated = false): Filter {
  if (isNothing(where)) return negated ? EVERYTHING : NOTHING;
  return { kind: 'related', relation, where, negated };
}

/** `related` along a chain of relations. */
export function relatedThrough(
  [first, ...rest]: readonly Relation[],
  where: Filter,
  negated = false,
): Filter {
  if (first) return related(first, relatedThrough(rest, where), negated);
  return negated ? complement(where) : where;
}

/** Compares a related row's column as a LEFT JOIN would: with no related row, the value is NULL. */
export function comparePath(
  { through, column }: ColumnPath,
  operator: Operator,
  values: readonly unknown[] = [],
): Filter {
  if (operator !== 'isNull' || through.length === 0)
    return relatedThrough(through, compare(column, operator, values));
  return relatedThrough(through, compare(column, 'notNull'), true);
}

/** Exactly the rows that the filter does not match, including those for which SQL says "unknown". */
export function complement(filter: Filter): Filter {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return junction(filter.kind === 'and' ? 'or' : 'and', filter.parts.map(complement));
    case 'compare': {
      const { column, operator, values } = filter;
      const opposite = compare(column, OPPOSITE[operator], values);
      const isNeverUnknown =
        values.length === 0 || column === column.model.key || column.countOf !== undefined;
      return isNeverUnknown ? opposite : or(opposite, compare(column, 'isNull'));
    }
    default:
      return { ...filter, negated: !filter.negated };
  }
}

/** Every column that running the filter may compare. */
export function columnsIn(filter: Filter): Column[] {
  if ('column' in filter) return [filter.column];
  if ('columns' in filter) return [...filter.columns];
  if ('parts' in filter) return filter.parts.flatMap(columnsIn);
  const foreignKey = filter.kind === 'related' ? filter.relation.foreignKey : undefined;
  return foreignKey ? [foreignKey, ...columnsIn(filter.where)] : columnsIn(filter.where);
}

export function hasLookup(filter: Filter): boolean {
  if ('parts' in filter) return filter.parts.some(hasLookup);
  return filter.kind === 'lookup' || (filter.kind === 'related' && hasLookup(filter.where));
}
