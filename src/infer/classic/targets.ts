import { isPresent, unique } from '../../collections.ts';
import type { JsonObject } from '../../json.ts';
import type { Search } from '../../upstream/dialects/dialect.ts';
import { equals, notNull, someRelated } from '../collection.ts';
import { likeness } from '../naming.ts';
import { isScalar, namesIn, type Resource } from '../resource.ts';
import { narrowestType } from '../value-types.ts';
import { canFilter, distinctCopies, type Embedding, leadsTo, sharedNames } from './embedding.ts';
import type { Table } from './table.ts';

export interface Match {
  table: Table;
  /** Whether names had to decide, since the content did not. */
  isGuess: boolean;
}

/** `unknown`: the collection shows none of the copied rows, as when a preprocessor hides them. */
type Agreement = 'same' | 'different' | 'unknown';

const COPIES_TO_COMPARE = 3;
const COLUMNS_TO_FILTER_BY = 3;
const LONGEST_VALUE_IN_A_FILTER = 40;

/**
 * An embedded row does not name its collection: that is the one with the same columns and the same rows.
 * `unclear` if a collection has the columns, and hides the rows or does not have them.
 */
export async function findTarget(
  embedding: Embedding,
  tables: readonly Table[],
): Promise<Match | 'unclear' | undefined> {
  const judged = await Promise.all(
    tables.map(async (table) => ({
      table,
      agreement: (await hasShapeOf(embedding, table)) ? await compare(embedding, table) : 'different',
      likeness: likeness(embedding.name, table.sample.collection.name),
      size: table.columns.length + table.embeddings.length,
    })),
  );
  const same = judged.filter(({ agreement }) => agreement === 'same');
  // Keys alone are equal in many a table.
  const hasContent = embedding.copies.some((copy) => Object.values(copy).filter(isScalar).length > 1);
  const named = judged.filter(({ agreement, likeness }) => agreement !== 'different' && likeness > 0);
  const candidates = (hasContent || named.length === 0) && same.length > 0 ? same : named;
  // A relation to a subclass also fits its superclass, which has fewer columns.
  const [best, next] = candidates.sort((left, right) =>
    hasContent
      ? right.size - left.size || right.likeness - left.likeness
      : right.likeness - left.likeness || right.size - left.size,
  );
  if (!best) return judged.some(({ agreement }) => agreement === 'unknown') ? 'unclear' : undefined;
  const isTied = next?.size === best.size;
  const isEvident = best.agreement === 'same' && !isTied && (hasContent || best.size > 1);
  return { table: best.table, isGuess: !isEvident };
}

/** The row that a copy with no key stands for, if only one has its values. */
export function rowLike(copy: JsonObject, rows: readonly Resource[]): Resource | undefined {
  const [row, ...others] = rows.filter((candidate) => agrees(copy, candidate));
  return others.length === 0 ? row : undefined;
}

/** Either side may exclude columns, so names that only one side shows are put to the other in a filter. */
async function hasShapeOf(embedding: Embedding, table: Table): Promise<boolean> {
  const { sample, columns } = table;
  const { key } = sample.collection;
  if (key === undefined) return false;
  const copied = sharedNames(embedding.copies);
  const shown = namesIn(sample.rows, 'attributes');
  const onlyCopied = copied.filter((name) => !shown.includes(name));
  const onlyShown = unique([key, ...columns]).filter((name) => !copied.includes(name));

  if (copied.length > 0 && onlyCopied.length === copied.length && shown.length > 0) return false;
  const isFiltered = await canFilter(embedding);
  if (!isFiltered && (onlyShown.length > 0 || copied.length === 0)) return false;
  const relations = table.embeddings.map(({ name }) => name);
  if (isFiltered && !(await leadsTo(embedding, [key, ...onlyShown, ...relations]))) return false;
  if (onlyCopied.length === 0 || !(await sample.collection.accepts(notNull(key)))) return true;
  return sample.collection.accepts(...onlyCopied.map(notNull));
}

async function compare(embedding: Embedding, table: Table): Promise<Agreement> {
  const { collection } = table.sample;
  const key = String(collection.key);
  if (embedding.copies.length === 0) return (await holdsKeys(embedding, key)) ? 'same' : 'different';

  const verdicts = await Promise.all(
    distinctCopies(embedding)
      .slice(-COPIES_TO_COMPARE)
      .map((copy) => lookFor(copy, table)),
  );
  if (verdicts.includes('different')) return 'different';
  return verdicts.includes('same') ? 'same' : 'unknown';
}

/** The database does the comparing where it can, since a postprocessor may mask what rows show. */
async function lookFor(copy: JsonObject, { sample, columns }: Table): Promise<Agreement> {
  const { collection } = sample;
  const key = String(collection.key);
  if (sample.rows.some((row) => agrees(copy, row))) return 'same';
  const comparable = unique([key, ...columns]).filter((name) => isComparable(copy[name]));
  if (comparable.length === 0) return 'unknown';

  const ask = (filters: Search[]) => collection.read({ filters, size: collection.glimpse });
  const alike = await ask(comparable.slice(0, COLUMNS_TO_FILTER_BY).map((name) => equals(name, copy[name])));
  if (alike.status !== 200) return 'unknown';
  if (alike.rows.length > 0) return 'same';
  if (!comparable.includes(key)) return 'unknown';
  const byKey = async (): Promise<Resource | undefined> => (await ask([equals(key, copy[key])])).rows[0];
  const row = await byKey();
  if (!row) return 'unknown';
  // A value that each request changes, such as a counter, tells no two rows apart.
  const again = await byKey();
  const steady = comparable.filter((name) => row.attributes[name] === again?.attributes[name]);
  if (steady.length === comparable.length) return 'different';
  if (steady.some((name) => copy[name] !== row.attributes[name])) return 'different';
  return steady.length > 1 ? 'same' : 'unknown';
}

/** Whether a row's plain values are the keys of the rows that it is related to. */
async function holdsKeys({ owner, name, toMany }: Embedding, key: string): Promise<boolean> {
  const ownKey = String(owner.collection.key);
  const edges = owner.rows.flatMap(({ attributes }) =>
    [attributes[name]]
      .flat()
      .filter(isPresent)
      .slice(-1)
      .map((to) => ({ from: attributes[ownKey], to })),
  );
  for (const { from, to } of edges.slice(-COPIES_TO_COMPARE)) {
    const filters = [equals(ownKey, from), someRelated(name, toMany, equals(key, to))];
    if ((await owner.collection.read({ filters, size: 1 })).rows.length === 0) return false;
  }
  return true;
}

export function agrees(copy: JsonObject, { attributes }: Resource): boolean {
  const shared = Object.keys(copy).filter((name) => isScalar(copy[name]) && name in attributes);
  return shared.length > 0 && shared.every((name) => copy[name] === attributes[name]);
}

/** Dates and fractions are not compared reliably. */
function isComparable(value: unknown): boolean {
  const isShort = isScalar(value) && String(value).length <= LONGEST_VALUE_IN_A_FILTER;
  return isShort && ['integer', 'biginteger', 'uuid', 'string'].includes(narrowestType([value]));
}
