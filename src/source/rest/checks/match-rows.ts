import { BY_DIFFERENCE } from '../../../filter/exact.ts';
import type { Comparison, Filter, Related } from '../../../filter/tree.ts';
import type { Dialect, Row } from '../../../upstream/dialects/dialect.ts';
import { compareValues, shownValue } from './compare-rows.ts';
import { fold, isLike } from './text.ts';

/** Undefined where the row in hand cannot tell. */
export type Verdict = boolean | undefined;
type Test<Subject> = (subject: Subject) => Verdict;

/** Tests rows against a filter that the upstream can run, by the values that they show. */
export function matcher(dialect: Dialect, filter: Filter): Test<Row> {
  switch (filter.kind) {
    case 'compare': {
      const { column, operator } = filter;
      const test = valueTest(filter);
      return (row) => {
        const value = shownValue(dialect, row, column);
        return value === null ? operator === 'isNull' : value === undefined ? undefined : test(value);
      };
    }
    case 'related':
      return relatedTest(dialect, filter);
    case 'search':
    case 'json':
    case 'lookup':
      return () => undefined;
    default: {
      const tests = filter.parts.map((part) => matcher(dialect, part));
      return (row) => decide(filter.kind === 'or', tests, (test) => test(row));
    }
  }
}

/** `decisive` if any item gives that: true for "some", false for "every". */
function decide<Item>(decisive: boolean, items: readonly Item[], test: Test<Item>): Verdict {
  let verdict: Verdict = !decisive;
  for (const item of items) {
    const outcome = test(item);
    if (outcome === decisive) return decisive;
    if (outcome === undefined) verdict = undefined;
  }
  return verdict;
}

function relatedTest(dialect: Dialect, { relation, where }: Related): Test<Row> {
  const { target } = relation;
  const test = matcher(dialect, where);
  return (row) => {
    const keys = dialect.links(row, relation);
    if (!keys) return undefined;
    const copies = dialect.embedded(row, relation);
    const bare = { model: target, source: target, attributes: {}, relationships: {}, asked: undefined };
    return decide(true, copies.length === keys.length ? copies : keys.map((key) => ({ key, ...bare })), test);
  };
}

/** The value that is tested is not null. */
export function valueTest(comparison: Comparison): Test<unknown> {
  const { column, operator, values } = comparison;
  const [operand] = values;
  switch (operator) {
    case 'isNull':
    case 'notNull':
      return () => operator === 'notNull';
    case 'eq':
    case 'in':
      return amongTest(comparison);
    case 'ne':
    case 'notIn':
      return opposite(amongTest(comparison));
    case 'like':
    case 'ilike':
      return (value) => isLike(String(value), String(operand), operator === 'ilike');
    case 'notLike':
      return opposite((value) => isLike(String(value), String(operand), false));
    default:
      return (value) => {
        const difference = compareValues(column, value, operand);
        return difference === undefined ? undefined : BY_DIFFERENCE[operator]?.(difference);
      };
  }
}

function amongTest({ column, values }: Comparison): Test<unknown> {
  const { compare, numeric, name } = column.type;
  if (name === 'JSON') return () => undefined;
  const texts = new Set(values.map(String));
  if (numeric === 'integer') return (value) => texts.has(String(value));
  if (compare)
    return (value) => texts.has(String(value)) || values.some((other) => compare(value, other) === 0);
  const folds = new Set([...texts].map(fold));
  return (value) => texts.has(String(value)) || (folds.has(fold(String(value))) ? undefined : false);
}

function opposite(test: Test<unknown>): Test<unknown> {
  return (value) => {
    const verdict = test(value);
    return verdict === undefined ? undefined : !verdict;
  };
}
