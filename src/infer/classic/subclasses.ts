import { isJsonObject, type JsonObject } from '../../json.ts';
import { someRelated } from '../collection.ts';
import { isScalar, namesIn } from '../resource.ts';
import { distinctCopies, type Embedding, sharedNames } from './embedding.ts';
import type { Table } from './table.ts';
import { agrees } from './targets.ts';

const KEYS_IN_A_FILTER = 20;

/**
 * The collections among which a relation's rows are divided, as they are when it leads to a base class
 * that has no API. None where one collection, the `match`, has them all.
 */
export async function findSubclasses(
  embedding: Embedding,
  tables: readonly Table[],
  match: Table | undefined,
): Promise<Table[]> {
  const inherited = sharedNames(embedding.copies);
  const candidates = tables.filter(({ sample: { collection, rows } }) => {
    const shown = namesIn(rows, 'attributes');
    // Keys alone are equal in many a table, and a base class has a discriminator too.
    const hasKeyAndMore = inherited.includes(collection.key ?? '') && inherited.length > 1;
    return hasKeyAndMore && inherited.every((name) => shown.includes(name));
  });
  if (candidates.every((table) => table === match)) return [];

  const holdings = await Promise.all(
    candidates.map(async (table) => ({ table, copies: await copiesHeldBy(table, embedding) })),
  );
  // From the most general, since a subclass's rows are in its parent's collection too.
  holdings.sort((left, right) => left.table.columns.length - right.table.columns.length);
  const subclasses: Table[] = match ? [match] : [];
  for (const { table, copies } of holdings) {
    if (copies.length === 0 || table === match) continue;
    const isKnown = await Promise.all(subclasses.map((other) => holdsAny(other, copies)));
    if (!isKnown.includes(true)) subclasses.push(table);
  }
  return subclasses.every((table) => table === match) ? [] : subclasses;
}

/** The copies that are rows of the table. None if a copy has the key of one of its rows, and other values. */
async function copiesHeldBy({ sample }: Table, embedding: Embedding): Promise<JsonObject[]> {
  const { owner, name, toMany } = embedding;
  const key = String(sample.collection.key);
  const rows = new Map(sample.rows.map((row) => [row.attributes[key], row]));
  const sampled = (copies: readonly JsonObject[]): JsonObject[] =>
    copies.filter((copy) => rows.has(copy[key]));
  let copies = sampled(distinctCopies(embedding));
  if (copies.length === 0) {
    const val = [...rows.keys()].filter(isScalar).slice(0, KEYS_IN_A_FILTER);
    const filters = [someRelated(name, toMany, { name: key, op: 'in', val })];
    const parents = await owner.collection.read({ filters, size: owner.collection.glimpse });
    copies = sampled(parents.rows.flatMap(({ attributes }) => attributes[name]).filter(isJsonObject));
  }
  const isSame = (copy: JsonObject): boolean => {
    const row = rows.get(copy[key]);
    return row !== undefined && agrees(copy, row);
  };
  return copies.every(isSame) ? copies : [];
}

/** Whether the table has a row with the key of one of the copies. If it will not say, it may. */
async function holdsAny({ sample: { collection } }: Table, copies: readonly JsonObject[]): Promise<boolean> {
  const key = String(collection.key);
  const val = copies.slice(0, KEYS_IN_A_FILTER).map((copy) => copy[key]);
  const { status, rows } = await collection.read({ filters: [{ name: key, op: 'in', val }], size: 1 });
  return status !== 200 || rows.length > 0;
}
