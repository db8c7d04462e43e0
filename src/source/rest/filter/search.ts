import type { Column } from '../../../datamodel/graph.ts';
import { formatMoment, momentOf } from '../../../datamodel/temporal.ts';
import { conjunctsOf, type Filter, type Operator } from '../../../filter/tree.ts';
import type { Search } from '../../../upstream/dialects/dialect.ts';
import { wireNameOf } from '../../../upstream/dialects/proven.ts';
import { encodeJsonParameter } from '../../../upstream/http/urls.ts';
import { compact } from './comparisons.ts';

const WIRE_OPERATORS: Partial<Record<Operator, string>> = {
  gte: 'ge',
  lte: 'le',
  notIn: 'not_in',
  notLike: 'not_like',
  isNull: 'is_null',
  notNull: 'is_not_null',
};

/** A compiled filter with no lookups left, as the list of filter objects that the upstream takes. */
export function toSearch(filter: Filter): Search[] {
  return conjunctsOf(compact(filter)).map(toNode);
}

/** The bytes that the filter adds to a request line. */
export function searchBytes(filter: Filter): number {
  return encodeJsonParameter(toSearch(filter)).length;
}

function toNode(filter: Filter): Search {
  switch (filter.kind) {
    case 'and':
      return { and: filter.parts.map(toNode) };
    case 'or':
      if (filter.parts.length === 0) throw new TypeError('An empty `or` matches every row on the upstream.');
      return { or: filter.parts.map(toNode) };
    case 'related':
      return {
        name: filter.relation.name,
        op: filter.relation.toMany ? 'any' : 'has',
        val: toNode(filter.where),
      };
    case 'compare': {
      const { column, operator } = filter;
      const values = filter.values.map((value) => searchValue(column, value));
      // The 1.0 betas fail on a null test of a date that has no value at all.
      const val = operator === 'in' || operator === 'notIn' ? values : (values[0] ?? null);
      return { name: wireNameOf(column), op: WIRE_OPERATORS[operator] ?? operator, val };
    }
    default:
      throw new TypeError('A lookup must be replaced by its keys before the filter is sent.');
  }
}

/** Where a server does not parse a time, the text goes to the database, so it is spelled as SQLite stores it. */
function searchValue({ type }: Column, value: unknown): unknown {
  const wire = type.toWire(value);
  const isMoment = type.name === 'DateTime' || type.name === 'Time';
  return isMoment ? formatMoment(momentOf(String(wire)), 'sql') : wire;
}
