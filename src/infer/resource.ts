import { unique } from '../collections.ts';
import { asObject, isJsonObject, type JsonObject } from '../json.ts';

export interface Identifier {
  type: string;
  id: string;
}

/** A JSON:API resource object. */
export interface Resource extends Identifier {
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

export function linksOf({ relationships }: Resource, relation: string): Identifier[] {
  return toResources(asObject(relationships[relation]).data);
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
