import { unique } from '../../collections.ts';
import { isJsonObject, type JsonObject } from '../../json.ts';
import { collectionSpellings, isNamedAsKey, likeness, stemOfKey } from '../naming.ts';
import { inStep } from '../progress.ts';
import { isScalar } from '../resource.ts';
import { isGuarded, isReadable, readLinkedRows, type Sample } from '../sample.ts';
import type { Line, Survey } from '../survey.ts';
import { ClassicCollection, type Linker } from './collection.ts';
import { embeddedSample } from './embedded.ts';
import { canFilter, type Embedding, leadsTo, sharedNames } from './embedding.ts';
import { findSubclasses } from './subclasses.ts';
import { studyTable, type Table } from './table.ts';
import { findTarget, rowLike } from './targets.ts';

type ClassicSurvey = Survey<ClassicCollection>;

/** Rows are flat objects with copies of their related rows inside, and nothing says which is what. */
export const classicLine: Line<ClassicCollection> = {
  open: (probe, address) => new ClassicCollection(probe, address),

  async explore(survey) {
    const tables = await findTables(survey);
    const embeddings = tables.flatMap((table) => table.embeddings);
    const match = async (embedding: Embedding) => ({
      ...embedding,
      linker: await linkerFor(embedding, tables, survey),
    });
    const matched = await inStep('Matching embedded rows', embeddings, match, survey.onProgress);
    for (const { owner, name, linker } of matched) owner.collection.relations.set(name, linker);
    const rows = tables.map(({ sample }) =>
      sample.rows.map(({ attributes }) => sample.collection.toResource(attributes)),
    );
    for (const [index, { sample }] of tables.entries()) sample.rows = rows[index] ?? [];
  },
};

/** The collections that were given, and those that are named as their relations suggest. */
async function findTables(survey: ClassicSurvey): Promise<Table[]> {
  const tables: Table[] = [];
  const unstudied = () =>
    survey.readable().filter((sample) => !tables.some((table) => table.sample === sample));
  while (unstudied().length > 0) {
    const fresh = await inStep('Finding keys', unstudied(), studyTable, survey.onProgress);
    tables.push(...fresh);
    const embeddings = fresh.flatMap((table) => table.embeddings);
    const isServed = (stem: string): boolean => namedLike(stem, survey).length > 0;
    const stems = unique(embeddings.flatMap(stemsOf)).filter((stem) => !isServed(stem));
    await survey.visit(stems.flatMap(collectionSpellings), { areGuesses: true });
    for (const embedding of embeddings) await readSingly(embedding, survey);
  }
  return tables;
}

/** What a relation's collection may be called after: the relation, or a key such as `artist_id`. */
function stemsOf({ owner, name, copies }: Embedding): string[] {
  const keys = [...sharedNames(copies), ...Object.keys(owner.rows[0]?.attributes ?? {})];
  return [name, ...keys.flatMap((key) => stemOfKey(key) ?? [])];
}

function namedLike(stem: string, { samples }: ClassicSurvey): Sample<ClassicCollection>[] {
  return [...samples.values()].filter(
    ({ collection, status }) => status !== 404 && likeness(stem, collection.name) === 2,
  );
}

async function readSingly({ name, copies }: Embedding, survey: ClassicSurvey): Promise<void> {
  const key = sharedNames(copies).find((column) => isNamedAsKey(name, column));
  for (const sample of namedLike(name, survey)) {
    if (key !== undefined && isGuarded(sample) && !isReadable(sample))
      sample.rows = await readLinkedRows(
        sample.collection,
        copies.map((copy) => String(copy[key])),
      );
  }
}

async function linkerFor(
  embedding: Embedding,
  tables: readonly Table[],
  survey: ClassicSurvey,
): Promise<Linker> {
  const { owner, name, copies, values } = embedding;
  const warn = (doubt: string): void => survey.warnings.add(`${owner.collection.name}.${name}`, doubt);
  if (copies.length + values.length === 0) return linkTo(undefined);

  const match = await findTarget(embedding, tables);
  const subclasses = await findSubclasses(
    embedding,
    tables,
    typeof match === 'object' ? match.table : undefined,
  );
  const base =
    subclasses.length > 0 && embeddedSample(embedding, survey, subclasses[0]?.sample.collection.key);
  if (base) {
    base.servedBy = subclasses.map(({ sample }) => sample.collection.name).sort();
    survey.samples.set(base.collection.name, base);
    warn(`Taken to lead to a base class, and shows only the rows that ${base.servedBy.join(' or ')} has`);
    return linkTo(base);
  }
  if (typeof match === 'object') {
    const { sample } = match.table;
    if (match.isGuess) warn(`Taken to lead to ${sample.collection.name}, which the rows do not prove`);
    return linkTo(sample);
  }
  // Copies pass none of their own model's guards, so they are served only where it seems to have no API.
  const mayHaveApi = match === 'unclear' || (await mayBeServedElsewhere(embedding, survey));
  const sample = mayHaveApi ? undefined : embeddedSample(embedding, survey);
  if (sample) {
    survey.samples.set(sample.collection.name, sample);
    warn('Served from its embedded copies, as no collection that can be read has such rows');
  }
  return linkTo(sample);
}

async function mayBeServedElsewhere(embedding: Embedding, survey: ClassicSurvey): Promise<boolean> {
  const couldBeItsOwn = (sample: Sample): boolean => {
    const degree = likeness(embedding.name, sample.collection.name);
    if (sample.foundKey) return degree === 2;
    return degree > 0 || (isGuarded(sample) && survey.isExpected(sample));
  };
  const existing = [...survey.samples.values()].filter(({ status }) => status !== 404 && status < 500);
  if (existing.some(couldBeItsOwn)) return true;
  // No filter leads through an association proxy, so its rows could not be compared with any collection's.
  const names = sharedNames(embedding.copies);
  const verdicts = await Promise.all(names.map((name) => leadsTo(embedding, [name])));
  return !verdicts.includes(true) && canFilter(embedding);
}

/** With no target, the links say only that there are some. */
function linkTo(target: Sample | undefined): Linker {
  const type = target?.collection.name ?? '';
  const key = target?.collection.key;
  const idOf = (copy: JsonObject): unknown =>
    key === undefined ? '' : (copy[key] ?? rowLike(copy, target?.rows ?? [])?.attributes[key]);
  const link = (item: unknown): JsonObject =>
    isJsonObject(item)
      ? { type, id: idOf(item), attributes: item }
      : { type, id: isScalar(item) ? item : undefined };
  return (embedded) => {
    if (embedded === null) return null;
    const links = [embedded].flat().map(link);
    if (links.some(({ id }) => id === undefined)) return undefined;
    return Array.isArray(embedded) ? links : links[0];
  };
}
