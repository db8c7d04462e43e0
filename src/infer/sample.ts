import { range, unique } from '../collections.ts';
import { fitsInPath } from '../upstream/http/urls.ts';
import type { Collection } from './collection.ts';
import { namesIn, type Resource } from './resource.ts';

export interface KeyName {
  name: string;
  /** Why another column could be the key, if one could. */
  doubt?: string;
  /** The column that a row's URL holds, if that is another. */
  inUrl?: string;
  /** All its columns, where it is already known to have several. */
  columns?: string[];
}

export interface Sample<Kind extends Collection = Collection> {
  collection: Kind;
  /** What the collection answered when asked for whole rows. */
  status: number;
  /** Rows with every field that can be read, those of subclasses included. */
  rows: Resource[];
  /** How many of the rows, from the first, came in the server's own order. */
  listed: number;
  /** Whether the collection has no other rows. */
  isComplete: boolean;
  /** Undefined until it is found, and if it cannot be. */
  foundKey?: KeyName;
  /** Relations whose linkage makes a page fail. Some rows have it from the relation's own URL. */
  failingLinkages?: string[];
  /** It has no API, and its rows are copies from inside another's. */
  embeddedOnly?: boolean;
  /** For such a base class: the collections of its subclasses. */
  servedBy?: string[];
}

export const MOST_SINGLE_READS = 20;
const MOST_EMPTY_PAGES = 10;

export async function takeSample<Kind extends Collection>(collection: Kind): Promise<Sample<Kind>> {
  let page = await collection.read();
  // A postprocessor may have dropped all the rows of a page.
  for (let number = 2; page.rows.length === 0 && page.hasMore && number <= MOST_EMPTY_PAGES; number++) {
    const next = await collection.read({ number });
    if (next.status !== 200) break;
    page = next;
  }
  const { status } = page;
  const rows = status >= 500 ? await readRowByRow(collection) : page.rows;
  return { collection, status, rows, listed: rows.length, isComplete: status === 200 && !page.hasMore };
}

/** One value that the server cannot serialize fails its whole page. Rows without one can still be read. */
async function readRowByRow(collection: Collection): Promise<Resource[]> {
  const pages = range(1, MOST_SINGLE_READS).map((number) => collection.read({ number, size: 1 }));
  return (await Promise.all(pages)).flatMap(({ rows }) => rows);
}

/** A collection that may not be listed may still serve the rows that others link to. */
export async function readLinkedRows(collection: Collection, ids: readonly string[]): Promise<Resource[]> {
  const some = unique(ids).filter(fitsInPath).slice(0, MOST_SINGLE_READS);
  return (await Promise.all(some.map((id) => collection.readOne(id)))).flatMap(({ rows }) => rows);
}

/** Adds the rows that the sample does not have yet. */
export function addRows(sample: Sample, found: readonly Resource[]): void {
  const identify = ({ id, attributes }: Resource): string =>
    JSON.stringify([id, Object.entries(attributes).map(String).sort()]);
  const known = new Set(sample.rows.map(identify));
  const added = new Map(found.map((row) => [identify(row), row]));
  for (const [identity, row] of added) if (!known.has(identity)) sample.rows.push(row);
}

/** A redirect is how many applications ask for a login. */
export function isGuarded({ status }: Pick<Sample, 'status'>): boolean {
  return status === 401 || status === 403 || (status >= 300 && status < 400);
}

export function isReadable({ status, rows }: Sample): boolean {
  return status === 200 || rows.length > 0;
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
