import { range, unique } from '../collections.ts';
import { fitsInPath } from '../upstream/urls.ts';
import { type Collection, notNull, someRelated } from './collection.ts';
import { columnSpellings, singularName } from './naming.ts';
import { isToMany, linksOf, namesIn, type Resource } from './resource.ts';

export interface Sample {
  collection: Collection;
  /** What the collection answered when asked for whole rows. */
  status: number;
  /** Rows with every field that can be read, those of subclasses included. */
  rows: Resource[];
  /** The fields that make a page fail. */
  failingFields: string[];
  /** Whether the collection has no other rows. */
  isComplete: boolean;
}

const MOST_SINGLE_READS = 20;

export async function takeSample(collection: Collection): Promise<Sample> {
  const { status, rows } = await collection.read();
  const isComplete = status === 200 && rows.length < collection.pageSize;
  const sample: Sample = { collection, status, rows, isComplete, failingFields: [] };
  if (status >= 500) return { ...sample, ...(await readAroundFailures(collection)) };
  if (!sample.isComplete) sample.rows.push(...(await rowsWithRareLinks(sample)));
  return sample;
}

/** A collection that may not be listed may still serve the rows that others link to. */
export async function readLinkedRows(collection: Collection, ids: readonly string[]): Promise<Resource[]> {
  const some = ids.filter(fitsInPath).slice(0, MOST_SINGLE_READS);
  return (await Promise.all(some.map((id) => collection.readOne(id)))).flat();
}

/** The rows of the collection's own model. A base class that has none is seen through its subclasses. */
export function ownRows({ collection, rows }: Sample): Resource[] {
  const own = rows.filter(({ type }) => type === collection.name);
  return own.length > 0 ? own : rows;
}

export function servesType({ rows }: Sample, type: string): boolean {
  return rows.some((row) => row.type === type);
}

/** The model's fields: those that each type among its rows has. */
export function fieldNames(sample: Sample, member: 'attributes' | 'relationships'): string[] {
  const rows = ownRows(sample);
  const types = unique(rows.map(({ type }) => type));
  return namesIn(rows, member).filter((name) =>
    types.every((type) => rows.some((row) => row.type === type && name in row[member])),
  );
}

/** One value that the server cannot serialize fails its whole page. A row without one shows which fields to try. */
async function readAroundFailures(collection: Collection): Promise<Pick<Sample, 'rows' | 'failingFields'>> {
  const { length } = (await collection.read({ fields: [], size: MOST_SINGLE_READS })).rows;
  const pages = await Promise.all(range(1, length).map((number) => collection.read({ number, size: 1 })));
  const rows = pages.flatMap((page) => page.rows);
  if (rows.length === 0) return { rows, failingFields: [] };

  const names = [...namesIn(rows, 'attributes'), ...namesIn(rows, 'relationships')];
  const answers = await Promise.all(names.map((name) => collection.read({ fields: [name] })));
  const failingFields = names.filter((_, index) => answers[index]?.status !== 200);
  const page = await collection.read({ fields: names.filter((name) => !failingFields.includes(name)) });
  return page.status === 200 ? { rows: page.rows, failingFields } : { rows, failingFields: [] };
}

/** Only a link says where a relation leads, so each relation needs a row that has one. */
async function rowsWithRareLinks(sample: Sample): Promise<Resource[]> {
  const unlinked = fieldNames(sample, 'relationships').filter((relation) =>
    sample.rows.every((row) => linksOf(row, relation).length === 0),
  );
  const found = await Promise.all(unlinked.map((relation) => rowsLinkedBy(sample, relation)));
  return [...new Map(found.flat().map((row) => [row.id, row])).values()];
}

/** A filter on a relation must name a column of the model that is being looked for, so likely keys are tried. */
async function rowsLinkedBy({ collection, rows }: Sample, relation: string): Promise<Resource[]> {
  const stems = [relation, collection.name].map(singularName);
  for (const column of unique(['id', ...stems.flatMap((stem) => columnSpellings(stem))])) {
    const filters = [someRelated(relation, isToMany(rows, relation), notNull(column))];
    const answer = await collection.read({ filters, size: 10 });
    if (answer.status !== 400) return answer.rows;
  }
  return [];
}
