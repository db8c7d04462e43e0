import { isPresent } from '../../collections.ts';
import { isJsonObject } from '../../json.ts';
import { notNull } from '../collection.ts';
import { isScalar, namesIn } from '../resource.ts';
import { addRows, type Sample } from '../sample.ts';
import { addSingleOnlyFields } from '../single-only.ts';
import type { ClassicCollection } from './collection.ts';
import { type Embedding, isRelation } from './embedding.ts';
import { findKey } from './keys.ts';

/** A sample of 0.17 whose rows are still flat: relations are among their attributes. */
export interface Table {
  sample: Sample<ClassicCollection>;
  /** What the database knows, of the names in the rows. */
  columns: string[];
  /** Those that are relations. */
  embeddings: Embedding[];
}

/** Finds the key, and tells columns from relations. */
export async function studyTable(sample: Sample<ClassicCollection>): Promise<Table> {
  const table = await studyRows(sample);
  const inUrl = sample.foundKey?.inUrl ?? sample.foundKey?.name;
  const hasGrown =
    inUrl !== undefined && (await addSingleOnlyFields(sample, ({ attributes }) => String(attributes[inUrl])));
  return hasGrown ? studyRows(sample) : table;
}

async function studyRows(sample: Sample<ClassicCollection>): Promise<Table> {
  const { collection } = sample;
  const itemsOf = (name: string): unknown[] =>
    sample.rows.flatMap(({ attributes }) => attributes[name]).filter(isPresent);
  const names = namesIn(sample.rows, 'attributes');
  const stored = await collection.storedAmong(names, sample.rows);
  if (!sample.isComplete) {
    const unfilled = names.filter((name) => itemsOf(name).length === 0);
    const size = collection.glimpse;
    const answers = await Promise.all(
      unfilled.map((name) => collection.read({ filters: [notNull(name)], size })),
    );
    addRows(
      sample,
      answers.flatMap(({ rows }) => rows),
    );
  }

  const isPlain = (name: string): boolean =>
    sample.rows.every(({ attributes }) => !isPresent(attributes[name]) || isScalar(attributes[name]));
  const isShown = (name: string): boolean => sample.rows.every(({ attributes }) => name in attributes);
  // Where the server takes no order from its callers, everything passes for a column.
  const isTold = stored.length < names.length;
  const columns = stored.filter((name) => isPlain(name) && (isTold || itemsOf(name).length > 0));
  sample.foundKey = await findKey(sample, columns);
  collection.key = sample.foundKey?.name;
  // The rows of a subclass come with columns that this model does not have.
  for (const name of namesIn(sample.rows, 'attributes'))
    if (!stored.includes(name) && !isShown(name) && isPlain(name)) collection.foreign.add(name);

  const others = names
    .filter((name) => !(isTold ? stored : columns).includes(name) && !collection.foreign.has(name))
    .map((name) => ({
      owner: sample,
      name,
      toMany: sample.rows.some(({ attributes }) => Array.isArray(attributes[name])),
      copies: itemsOf(name).filter(isJsonObject),
      values: itemsOf(name).filter(isScalar),
    }));
  const verdicts = await Promise.all(others.map(isRelation));
  return { sample, columns, embeddings: others.filter((_, index) => verdicts[index]) };
}
