import { type JsonObject, stringifyJson } from '../../json.ts';
import { notNull, someRelated } from '../collection.ts';
import { isNamedAsKey, stemOfKey } from '../naming.ts';
import type { Sample } from '../sample.ts';
import type { ClassicCollection } from './collection.ts';

/** A member of rows that may be a relation. It may also be a JSON column, or come from `include_methods`. */
export interface Embedding {
  owner: Sample<ClassicCollection>;
  name: string;
  toMany: boolean;
  /** The objects that it holds, in all the rows. */
  copies: JsonObject[];
  /** Or the plain values, which are keys where a postprocessor has put those in the objects' place. */
  values: unknown[];
}

/** A filter may compare a relation only with NULL. */
export async function isRelation(embedding: Embedding): Promise<boolean> {
  const { owner, name, toMany, copies, values } = embedding;
  if (await canFilter(embedding)) {
    const { collection } = owner;
    const withItself = { name, op: 'eq', field: name };
    // A method passes the first of these, and PostgreSQL's `json`, which has no `=`, the second.
    const isComparable = async (): Promise<boolean> =>
      (await collection.accepts(withItself)) || collection.accepts({ name, op: 'in', val: [] });
    return (await collection.accepts(notNull(name))) && !(await isComparable());
  }
  if (copies.length === 0) return toMany && values.length === 0;
  return sharedNames(copies).some((column) => isNamedAsKey(name, column) || stemOfKey(column));
}

/** Whether the owner's collection answers filters at all. */
export async function canFilter({ owner: { collection } }: Embedding): Promise<boolean> {
  return collection.key !== undefined && collection.accepts(notNull(collection.key));
}

/** Whether the server takes the member for a relation to rows that have all these fields. */
export function leadsTo({ owner, name, toMany }: Embedding, fields: readonly string[]): Promise<boolean> {
  return owner.collection.accepts(...fields.map((field) => someRelated(name, toMany, notNull(field))));
}

/** Copies of a subclass's rows have more names than the others. */
export function sharedNames(copies: readonly JsonObject[]): string[] {
  return Object.keys(copies[0] ?? {})
    .filter((name) => copies.every((copy) => name in copy))
    .sort();
}

/** A row is copied into each row that is related to it. */
export function distinctCopies({ copies }: Embedding): JsonObject[] {
  return [...new Map(copies.map((copy) => [stringifyJson(copy), copy])).values()];
}
