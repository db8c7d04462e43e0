import { unique } from '../collections.ts';
import { asObject, isJsonObject, type JsonObject } from '../json.ts';

/** A row in the shape of a JSON:API resource object, whichever line served it. */
export interface Resource {
  /** Its collection's name. */
  type: string;
  id: string;
  attributes: JsonObject;
  relationships: JsonObject;
}

/** The resources in a `data` or `included` member, whether it holds one, a list or none. */
export function toResources(data: unknown): Resource[] {
  return [data]
    .flat()
    .filter(isJsonObject)
    .filter(({ type, id }) => typeof type === 'string' && id !== undefined)
    .map(({ type, id, attributes, relationships }) => ({
      type: String(type),
      id: String(id),
      attributes: asObject(attributes),
      relationships: asObject(relationships),
    }));
}

/** On 0.17 each link has the attributes of the embedded copy. */
export function linksOf({ relationships }: Resource, relation: string): Resource[] {
  return toResources(asObject(relationships[relation]).data);
}

/** Whether the row says what it links to, be that nothing. */
export function showsLinks({ relationships }: Resource, relation: string): boolean {
  return asObject(relationships[relation]).data !== undefined;
}

export function isToMany(rows: readonly Resource[], relation: string): boolean {
  return rows.some(({ relationships }) => Array.isArray(asObject(relationships[relation]).data));
}

/** Sorted, since NG lists them in an order that changes with each start of the server. */
export function namesIn(rows: readonly Resource[], member: 'attributes' | 'relationships'): string[] {
  return unique(rows.flatMap((row) => Object.keys(row[member]))).sort();
}

/** Whether an attribute holds what an id spells. */
export function spells(value: unknown, id: string | undefined): boolean {
  if (id === undefined) return value === null;
  // Python's str() of a datetime has a space where its ISO form has a T.
  return value !== null && String(value) === id.replace(/^(\d{4}-\d\d-\d\d) /, '$1T');
}

export function isScalar(value: unknown): boolean {
  return value !== undefined && typeof value !== 'object';
}

export function areDistinct(values: readonly unknown[]): boolean {
  return new Set(values).size === values.length;
}

/** Whether the tuples are in order, by one of the usual collations. */
export function areAscending(tuples: readonly (readonly unknown[])[]): boolean {
  const byCode = (left: string, right: string): number => (left < right ? -1 : Number(left > right));
  const collations = [
    byCode,
    (left: string, right: string) => byCode(left.toLowerCase(), right.toLowerCase()),
    new Intl.Collator('en', { ignorePunctuation: true }).compare,
    new Intl.Collator('en', { numeric: true }).compare,
  ];
  return collations.some((collate) => {
    const compare = (left: unknown, right: unknown): number =>
      typeof left === 'string' ? collate(left, String(right)) : Number(left) - Number(right);
    return tuples.slice(1).every((tuple, index) => {
      const differences = tuple.map((value, part) => compare(tuples[index]?.[part], value));
      return (differences.find((difference) => difference !== 0) ?? 0) <= 0;
    });
  });
}
