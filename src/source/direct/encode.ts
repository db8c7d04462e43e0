import type { Column, Model, Relation } from '../../datamodel/graph.ts';
import { comparePath, type Filter, isEverything, relatedThrough } from '../../filter/tree.ts';
import type { JsonObject } from '../../json.ts';
import type { OrderTerm } from '../../upstream/dialect.ts';
import type { Measure } from '../aggregation.ts';

// Filters, orders and measures as the batch route takes them. It knows no proxies: they become their paths.

export function isDirect(model: Model): boolean {
  return model.way.reads !== 'rest' && !model.embeddedOnly;
}

/** The real relations that a relation stands for. */
export function stepsOf(relation: Relation): Relation[] {
  return relation.through?.flatMap(stepsOf) ?? [relation];
}

export function canFollow(relation: Relation): boolean {
  return stepsOf(relation).every(({ target, isProxy }) => isDirect(target) && !isProxy);
}

export function namesOf(relations: readonly Relation[]): string[] {
  return relations.flatMap(stepsOf).map(({ name }) => name);
}

/** Undefined if it passes through a model that is read over REST. */
export function encodeFilter(filter: Filter): JsonObject | undefined {
  switch (filter.kind) {
    case 'and':
    case 'or': {
      const parts = filter.parts.map(encodeFilter);
      return parts.includes(undefined) ? undefined : { [filter.kind]: parts };
    }
    case 'compare': {
      const { column, operator: op, values } = filter;
      if (column.proxy) return encodeFilter(comparePath(column.proxy, op, values));
      const subject = subjectOf(column);
      const isPattern = /like|contains/i.test(op);
      return subject && { ...subject, op, values: isPattern ? values : values.map(column.type.toWire) };
    }
    case 'related': {
      const { relation, negated } = filter;
      if (relation.through) return encodeFilter(relatedThrough(relation.through, filter.where, negated));
      const where = canFollow(relation) ? encodeFilter(filter.where) : undefined;
      return where && { relation: relation.name, where, negated };
    }
    default:
      return undefined;
  }
}

/** The filter and the order of a read, each left out where it says nothing. */
export function encodeSearch(filter: Filter, terms: readonly OrderTerm[]): JsonObject | undefined {
  const where = encodeFilter(filter);
  const order = terms.map(encodeTerm);
  if (!where || order.includes(undefined)) return undefined;
  return { where: isEverything(filter) ? undefined : where, order: order.length > 0 ? order : undefined };
}

function encodeTerm({ through, column, descending, nulls }: OrderTerm): JsonObject | undefined {
  const relations = [...through, ...(column.proxy?.through ?? [])];
  const subject = relations.every(canFollow) ? subjectOf(column.proxy?.column ?? column) : undefined;
  return subject && { ...subject, through: namesOf(relations), descending, nulls };
}

function subjectOf({ countOf, wireName }: Column): JsonObject | undefined {
  if (!countOf) return { column: wireName };
  return canFollow(countOf) ? { count: namesOf([countOf]) } : undefined;
}

/** Undefined for a proxy, whose values are in another table. */
export function encodeMeasures(measures: readonly Measure[]): string[] | undefined {
  if (measures.some((measure) => 'column' in measure && measure.column.proxy)) return undefined;
  return measures.map((measure) =>
    'column' in measure ? `${measure.kind}:${measure.column.wireName}` : 'count',
  );
}
