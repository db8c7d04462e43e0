import { isPresent } from '../../collections.ts';
import type { Column, Graph, Model, Relation } from '../../datamodel/graph.ts';
import {
  comparePath,
  type Filter,
  isEquality,
  isEverything,
  relatedThrough,
  type WordSearch,
} from '../../filter/tree.ts';
import type { Word } from '../../filter/words.ts';
import type { JsonObject } from '../../json.ts';
import type { OrderTerm } from '../../upstream/dialects/dialect.ts';
import { type Measure, measureBehind } from '../aggregation.ts';
import { unbucketed } from '../buckets.ts';
import { isEncoded } from '../decode.ts';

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

/** What the route can do beyond its first release. */
export type Features = Graph['batchFeatures'];

/** Undefined if it passes through a model that is read over REST, or needs a feature that the route lacks. */
export function encodeFilter(filter: Filter, features?: Features): JsonObject | undefined {
  const encode = (inner: Filter): JsonObject | undefined => encodeFilter(inner, features);
  switch (filter.kind) {
    case 'and':
    case 'or':
      return joined(filter.kind, filter.parts.map(encode));
    case 'compare': {
      const { column, operator: op, values } = filter;
      if (column.proxy) return encode(comparePath(column.proxy, op, values));
      const subject = values.length === 0 || isEquality(op) ? subjectOf(column) : sortable(column);
      const isPattern = /like|contains/i.test(op);
      return subject && { ...subject, op, values: isPattern ? values : values.map(column.type.toWire) };
    }
    case 'search':
      return features?.has('search') ? encodeWords(filter) : undefined;
    case 'json': {
      const { column, path, operator: op, values, negated } = filter;
      const subject = features?.has('json') && !column.proxy ? sortable(column) : undefined;
      return subject && { ...subject, json: path, op, values, negated };
    }
    case 'related': {
      const { relation, negated } = filter;
      if (relation.through) return encode(relatedThrough(relation.through, filter.where, negated));
      return along([relation], encode(filter.where), negated);
    }
    default:
      return undefined;
  }
}

function joined(kind: 'and' | 'or', parts: readonly (JsonObject | undefined)[]): JsonObject | undefined {
  return parts.includes(undefined) ? undefined : { [kind]: parts };
}

/** Some row at the end of the relations meets `where`; if negated, none does. */
function along(
  [relation, ...rest]: readonly Relation[],
  end: JsonObject | undefined,
  negated = false,
): JsonObject | undefined {
  if (!relation) return end;
  const where = canFollow(relation) ? along(rest, end) : undefined;
  return where && { relation: relation.name, where, negated };
}

function encodeWords({ columns, words, negated }: WordSearch): JsonObject | undefined {
  const isIn = (column: Column, values: Word): JsonObject | undefined => {
    const { proxy } = column;
    const subject = sortable(proxy?.column ?? column);
    const spells = subject && { ...subject, op: 'spells', values };
    if (proxy) return along(proxy.through.flatMap(stepsOf), spells, negated);
    if (!spells || !negated) return spells;
    return {
      or: [
        { ...spells, op: 'notSpells' },
        { ...subject, op: 'isNull' },
      ],
    };
  };
  const [all, some] = negated ? (['or', 'and'] as const) : (['and', 'or'] as const);
  return joined(
    all,
    words.map((word) =>
      joined(
        some,
        columns.map((column) => isIn(column, word)),
      ),
    ),
  );
}

/** The filter and the order of a read, each left out where it says nothing. */
export function encodeSearch(
  filter: Filter,
  terms: readonly OrderTerm[],
  features: Features,
): JsonObject | undefined {
  const where = encodeFilter(filter, features);
  const order = terms.map(encodeTerm);
  if (!where || order.includes(undefined)) return undefined;
  return { where: isEverything(filter) ? undefined : where, order: order.length > 0 ? order : undefined };
}

function encodeTerm({ through, column, descending, nulls }: OrderTerm): JsonObject | undefined {
  const relations = [...through, ...(column.proxy?.through ?? [])];
  const subject = relations.every(canFollow) ? sortable(column.proxy?.column ?? column) : undefined;
  return subject && { ...subject, through: namesOf(relations), descending, nulls };
}

function subjectOf({ countOf, wireName }: Column): JsonObject | undefined {
  if (!countOf) return { column: wireName };
  return canFollow(countOf) ? { count: namesOf([countOf]) } : undefined;
}

function sortable(column: Column): JsonObject | undefined {
  return isEncoded(column) ? undefined : subjectOf(column);
}

/** Not a proxy, whose values are in another table. */
function isMeasurable(column: Column): boolean {
  return !column.proxy && !isEncoded(column);
}

export function encodeMeasures(measures: readonly Measure[], features: Features): string[] | undefined {
  const encoded = measures.map((measure) => {
    if (measure.kind === 'count') return 'count';
    const { kind, column } = measure;
    if (!isMeasurable(column)) return undefined;
    if (kind !== 'countDistinct') return `${kind}:${column.wireName}`;
    return features?.has('distinct') ? `distinct:${column.wireName}` : undefined;
  });
  return encoded.every(isPresent) ? encoded : undefined;
}

export function encodeGrouping(by: readonly Column[], features: Features): unknown[] | undefined {
  if (!by.map(unbucketed).every(isMeasurable)) return undefined;
  if (by.some(({ bucket }) => bucket) && !features?.has('truncate')) return undefined;
  return by.map(({ bucket, wireName, type }) =>
    bucket ? { column: bucket.of.wireName, unit: bucket.unit, zone: type.zone } : wireName,
  );
}

/** `places` are the grouped columns followed by the measures. */
export function encodeHaving(having: Filter, places: readonly (Column | Measure)[]): JsonObject | undefined {
  if ('parts' in having)
    return joined(
      having.kind,
      having.parts.map((part) => encodeHaving(part, places)),
    );
  if (having.kind !== 'compare') return undefined;
  const { column, operator: op, values } = having;
  return { index: places.indexOf(measureBehind(column)), op, values: values.map(column.type.toWire) };
}
