import { keyColumnsOf } from '../../../datamodel/graph.ts';
import {
  and,
  type Comparison,
  compare,
  comparePath,
  complement,
  type Filter,
  isEverything,
  isNothing,
  junction,
  OPPOSITE,
  or,
  type Related,
  related,
  relatedThrough,
} from '../../../filter/tree.ts';
import type { Abilities } from '../../../upstream/dialects/dialect.ts';
import { proxyOf } from '../../../upstream/dialects/proven.ts';
import { portable } from './comparisons.ts';

/** What LIKE does not take for plain text. No server line has an ESCAPE clause. */
export const WILDCARDS = /[%_\\]/;

const DEPTHS = ['top', 'junction', 'relation'] as const;

/** Where in the upstream's filter a node will stand. */
type Depth = (typeof DEPTHS)[number];

/**
 * Rewrites a filter into one with the same meaning that the upstream can run. What it cannot run
 * becomes a lookup: put a list of keys in its place and compile again. Pure.
 */
export function compile(filter: Filter, abilities: Abilities, depth: Depth = 'top'): Filter {
  switch (filter.kind) {
    case 'and':
    case 'or': {
      const inner = filter.kind === 'or' && depth === 'top' ? 'junction' : depth;
      return junction(
        filter.kind,
        filter.parts.map((part) => compile(part, abilities, inner)),
      );
    }
    case 'compare':
      return compileComparison(filter, abilities, depth);
    case 'related':
      return compileRelated(filter, abilities, depth);
    case 'search':
    case 'json':
      return lookup({ ...filter, negated: false }, filter.negated);
    case 'lookup':
      return filter;
  }
}

export function lookup(where: Filter, negated = false): Filter {
  return { kind: 'lookup', where, negated };
}

function compileComparison(comparison: Comparison, abilities: Abilities, depth: Depth): Filter {
  const { column, operator, values } = comparison;
  const proxy = proxyOf(column);
  if (proxy) return compile(comparePath(proxy, operator, values), abilities, depth);

  const text = String(values[0]);
  if (operator === 'icontains' && !WILDCARDS.test(text)) return compare(column, 'ilike', [`%${text}%`]);
  if (operator === 'icontains' || column.countOf) return lookup(comparison);

  if (
    operator === 'notIlike' ||
    operator === 'notIcontains' ||
    (operator === 'notLike' && !abilities.notLike)
  ) {
    return and(compare(column, 'notNull'), lookup(compare(column, OPPOSITE[operator], values), true));
  }
  const rewritten = portable(comparison);
  if (column.type.name !== 'Duration' || values.length === 0) return rewritten;
  if (rewritten.kind !== 'compare') return compile(rewritten, abilities, depth);
  return DEPTHS.indexOf(depth) > DEPTHS.indexOf(abilities.durationsParsed) ? lookup(rewritten) : rewritten;
}

function compileRelated(filter: Related, abilities: Abilities, depth: Depth): Filter {
  const { relation, where, negated } = filter;
  if (relation.through) return compile(relatedThrough(relation.through, where, negated), abilities, depth);

  if (negated) {
    // No server line but the last has `not`. With a foreign key, its absence can be said positively.
    if (!relation.foreignKey || relation.customJoin) return lookup(related(relation, where), true);
    const rewritten = or(compare(relation.foreignKey, 'isNull'), related(relation, complement(where)));
    return compile(rewritten, abilities, depth);
  }

  const wrap = (inner: Filter): Filter => {
    if (isNothing(inner)) return inner;
    const [key = relation.target.key] = keyColumnsOf(relation.target);
    if (isEverything(inner)) return related(relation, compare(key, 'notNull'));
    if (!('parts' in inner) || abilities.junctionsInRelations) return related(relation, inner);
    // Two related rows could each meet half of an `and`, so only a to-one relation may be split over it.
    if (inner.kind === 'and' && relation.toMany) return related(relation, lookup(inner));
    return junction(inner.kind, inner.parts.map(wrap));
  };
  return wrap(compile(where, abilities, 'relation'));
}
