import type { ColumnTypeName } from '../../../datamodel/column-types.ts';
import type { Column } from '../../../datamodel/graph.ts';
import { formatMoment, justBefore, momentOf } from '../../../datamodel/temporal.ts';
import { BY_DIFFERENCE } from '../../../filter/exact.ts';
import {
  and,
  type Comparison,
  compare,
  type Filter,
  isEquality,
  junction,
  NOTHING,
  type Operator,
  or,
} from '../../../filter/tree.ts';
import { takesJunctions } from '../../../upstream/dialects/early.ts';

type Rewrite = (comparison: Comparison) => Filter;

/** Respells a comparison so that it means the same on every server and database, at any depth. */
export function portable(comparison: Comparison): Filter {
  const rewrite = comparison.values.length > 0 && REWRITES[comparison.column.type.name];
  return rewrite ? rewrite(comparison) : comparison;
}

/** The servers try to parse a list as one date, and fail. */
function withoutList(comparison: Comparison, each: Rewrite = (single) => single): Filter {
  const { operator, values } = comparison;
  if (operator !== 'in' && operator !== 'notIn') return each(comparison);
  const parts = values.map((value) =>
    each({ ...comparison, operator: operator === 'in' ? 'eq' : 'ne', values: [value] }),
  );
  return junction(operator === 'in' ? 'or' : 'and', parts);
}

/**
 * SQLite compares times as text, and holds a whole second with or without its zero fraction, by who
 * wrote it. `>` and `<=` are right for both spellings, so the other operators are built from those two.
 */
function asBounds({ column, operator, values }: Comparison): Filter {
  const earlier = justBefore(momentOf(String(column.type.toWire(values[0]))));
  const after = compare(column, 'gt', values);
  const upTo = compare(column, 'lte', values);
  const from = earlier ? compare(column, 'gt', [formatMoment(earlier)]) : compare(column, 'notNull');
  const before = earlier ? compare(column, 'lte', [formatMoment(earlier)]) : NOTHING;
  const bounds: Partial<Record<Operator, Filter>> = {
    gt: after,
    gte: from,
    lt: before,
    eq: and(from, upTo),
    ne: or(before, after),
  };
  return bounds[operator] ?? upTo;
}

/** SQLAlchemy refuses `>` and `<` with a boolean, and there are only two values to try. */
function asBooleanList(comparison: Comparison): Filter {
  const holds = BY_DIFFERENCE[comparison.operator];
  if (!holds || isEquality(comparison.operator)) return comparison;
  const matching = [false, true].filter((value) => holds(Number(value) - Number(comparison.values[0])));
  return compare(comparison.column, 'in', matching);
}

/** From this length on, two bounds are shorter than the integers between them. */
const SHORTEST_RANGE = 40;

/** Batches of keys are mostly consecutive, and as ranges they fit on one request line. */
function withRanges(comparison: Comparison): Filter {
  const { column, operator, values } = comparison;
  if (values.length < SHORTEST_RANGE) return comparison;
  const integers = new Float64Array(values.map(Number)).sort();
  if (!integers.every(Number.isSafeInteger)) return comparison;

  const loose: number[] = [];
  const ranges: Filter[] = [];
  for (let start = 0, end = 1; start < integers.length; start = end++) {
    while (Number(integers[end]) - Number(integers[end - 1]) <= 1) end++;
    if (end - start >= SHORTEST_RANGE)
      ranges.push(rangeFilter(column, operator, integers[start], integers[end - 1]));
    else for (let index = start; index < end; index++) loose.push(Number(integers[index]));
  }
  return junction(operator === 'in' ? 'or' : 'and', [...ranges, compare(column, operator, loose)]);
}

function rangeFilter(column: Column, operator: Operator, first: unknown, last: unknown): Filter {
  return operator === 'in'
    ? and(compare(column, 'gte', [first]), compare(column, 'lte', [last]))
    : or(compare(column, 'lt', [first]), compare(column, 'gt', [last]));
}

const REWRITES: Partial<Record<ColumnTypeName, Rewrite>> = {
  Boolean: asBooleanList,
  Date: withoutList,
  Duration: withoutList,
  Time: (comparison) => withoutList(comparison, asBounds),
  DateTime: (comparison) => withoutList(comparison, asBounds),
};

/** Shortens the long integer lists of a compiled filter. Inside a relation they stay: a range is a junction. */
export function compact(filter: Filter): Filter {
  if ('parts' in filter) return junction(filter.kind, filter.parts.map(compact));
  if (filter.kind !== 'compare' || filter.column.type.numeric !== 'integer') return filter;
  return takesJunctions(filter.column.model) ? withRanges(filter) : filter;
}
