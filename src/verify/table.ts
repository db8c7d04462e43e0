import { getOrCreate } from '../collections.ts';
import {
  type Column,
  type Key,
  keyColumnsOf,
  type Model,
  type Relation,
  sameSpelling,
} from '../datamodel/graph.ts';
import { hasIntegerKey, joinKey, keyFromWire } from '../datamodel/keys.ts';
import { asObject, isJsonObject, stringifyJson } from '../json.ts';
import { fitsInPath } from '../upstream/http/urls.ts';
import type { Listing, Rest, Search, Sent } from './rest.ts';

export interface Row extends Sent {
  key: Key;
}

/** `all`: every row that the caller may list. `first`: those up to the last key. `some`: any of them. */
type Extent = 'all' | 'first' | 'some';

const PAGE_SIZE = 100;
/** Without a range of keys, each query has to name the sample's rows. */
const NAMED_ROWS = 100;

/** The rows that one caller's REST calls show of one model. */
export class Table {
  readonly rest: Rest;
  readonly model: Model;
  /** The first request, and how it was answered. */
  readonly listing: Listing;
  readonly rows: readonly Row[];
  readonly extent: Extent;
  readonly #byKey: ReadonlyMap<Key, Row>;
  readonly #singles = new Map<Key, Promise<Row | undefined>>();

  constructor(rest: Rest, model: Model, listing: Listing, sent: readonly Sent[], isWhole: boolean) {
    this.rest = rest;
    this.model = model;
    this.listing = listing;
    const rows = sent.flatMap((one) => toRow(model, one) ?? []);
    const inKeyOrder = hasIntegerKey(model) ? rows.toSorted(byIntegerKey) : undefined;
    const cameInOrder = inKeyOrder?.every((row, index) => row === rows[index]);
    this.extent = isWhole ? 'all' : cameInOrder ? 'first' : 'some';
    this.rows = this.extent === 'some' ? (inKeyOrder ?? rows).slice(0, NAMED_ROWS) : (inKeyOrder ?? rows);
    this.#byKey = new Map(this.rows.map((row) => [row.key, row]));
    this.isReadable = listing.rows !== undefined && rows.length === sent.length;
  }

  /** Whether the list came, with a key in each row. */
  readonly isReadable: boolean;

  /** Whether the application turns the caller away, as opposed to failing. */
  get isClosed(): boolean {
    const { status } = this.listing;
    return (status >= 300 && status < 400) || [401, 403, 404, 405].includes(status);
  }

  row(key: Key): Row | undefined {
    return this.#byKey.get(key);
  }

  /** Whether a row with this key would be here if the caller could list it. */
  covers(key: Key): boolean {
    if (!this.isReadable) return this.isClosed;
    if (this.extent === 'all' || this.#byKey.has(key)) return true;
    return this.extent === 'first' && Number(key) < Number(this.rows.at(-1)?.key);
  }

  /** The row as its own URL shows it, if that does. */
  single(key: Key): Promise<Row | undefined> {
    return getOrCreate(this.#singles, key, async () => {
      const { model, rest } = this;
      const listed = this.row(key);
      const segment = model.urlKey && listed ? String(valueIn(listed, model.urlKey)) : key;
      const sent = fitsInPath(segment) ? await rest.single(model, segment) : undefined;
      const row = sent && toRow(model, sent);
      return row?.key === key ? row : undefined;
    });
  }
}

/** Reads page after page, up to about `most` rows. */
export async function readTable(rest: Rest, model: Model, most: number): Promise<Table> {
  const [keyColumn = model.key] = keyColumnsOf(model);
  const sort = { name: keyColumn.wireName, descending: false };
  // A server may refuse a page size or an order.
  let search: Search = {};
  let first: Listing | undefined;
  for (search of [{ sort, size: PAGE_SIZE }, { sort }, {}]) {
    first = await rest.list(model, search);
    if (first.status !== 400) break;
  }
  if (!first) throw new TypeError('No search was tried.');

  const seen = new Map<string, Sent>();
  let lastKeys: string | undefined;
  /** Whether the page had a new row. Rows are told apart by all they show, since the key may be wrong. */
  const take = ({ rows = [], hasMore }: Listing): boolean => {
    const keys = rows.map((row) => toRow(model, row)?.key);
    // With paging turned off each page is the same list, though a value in it may change with every request.
    const isRepeat = !hasMore && new Set(keys).size === keys.length && stringifyJson(keys) === lastKeys;
    lastKeys = stringifyJson(keys);
    if (isRepeat) return false;
    const before = seen.size;
    for (const row of rows) seen.set(stringifyJson({ ...row, url: undefined }), row);
    return seen.size > before;
  };
  let [listing, page] = [first, 1];
  for (;;) {
    const isNew = take(listing);
    // A postprocessor may empty a page in the middle, and a total may be too low.
    const goesOn = listing.rows?.length ? isNew : listing.hasMore;
    if (seen.size > most || page > most) return new Table(rest, model, first, [...seen.values()], false);
    const last = [...seen.values()].at(-1);
    if (goesOn) page++;
    else if (last && page > 1 && !model.key.parts && search.sort) {
      // A hook may force a limit on each search, and still let the next one begin after it.
      const filter = { name: sort.name, op: 'gt', val: last.id ?? valueIn(last, keyColumn) };
      if (stringifyJson(filter) === stringifyJson(search.filter ?? null)) break;
      [search, page] = [{ ...search, filter }, 1];
    } else break;
    listing = await rest.list(model, { ...search, page });
    // What lies beyond a page that failed is not known.
    if (!listing.rows && !search.filter && listing.status !== 404)
      return new Table(rest, model, first, [...seen.values()], false);
  }
  return new Table(rest, model, first, [...seen.values()], true);
}

function byIntegerKey(left: Row, right: Row): number {
  return Number(left.key) - Number(right.key) || left.key.localeCompare(right.key);
}

function toRow(model: Model, sent: Sent): Row | undefined {
  const { parts } = model.key;
  // JSON:API's id stands for the one column of a composite key that the row shows nowhere else.
  const values = keyColumnsOf(model).map((column) =>
    parts ? (valueIn(sent, column) ?? sent.id) : valueIn(sent, column),
  );
  if (values.includes(undefined)) return undefined;
  return { ...sent, key: parts ? joinKey(model, values) : keyFromWire(model, values[0]) };
}

/** The attribute that holds the column, which flask-restless-datamodel may spell in another style. */
function attributeOf({ attributes }: Sent, { wireName }: Column): string | undefined {
  if (Object.hasOwn(attributes, wireName)) return wireName;
  return Object.keys(attributes).find((name) => sameSpelling(name, wireName));
}

/** Undefined when the row does not show the column. */
export function valueIn(row: Sent, column: Column): unknown {
  if (row.id !== undefined && column === column.model.key) return row.id;
  const attribute = attributeOf(row, column);
  if (attribute !== undefined) return row.attributes[attribute];
  // JSON:API shows a foreign key only as a link.
  const { foreignKeyOf, linkageName } = column;
  const linkage = foreignKeyOf?.references
    ? undefined
    : row.relationships[foreignKeyOf?.name ?? linkageName ?? ''];
  return isJsonObject(linkage) ? linkage.id : linkage === null ? null : undefined;
}

/** A column of a row that is embedded in another. */
export function copiedValue(copy: unknown, column: Column): unknown {
  return valueIn({ attributes: asObject(copy), relationships: {}, url: '' }, column);
}

/** What the row shows for each related row: a copy, a link or a bare key. Undefined when it lacks the relation. */
export function relatedIn(row: Sent, { name }: Relation): unknown[] | undefined {
  const related = (row.id === undefined ? row.attributes : row.relationships)[name];
  return related === undefined ? undefined : related === null ? [] : [related].flat();
}

/** The keys of the related rows. Undefined when the row does not tell them. */
export function linksIn(row: Sent, relation: Relation): Key[] | undefined {
  const { target, references } = relation;
  const isJsonApi = row.id !== undefined;
  // There a link holds one column, or the value of a foreign key that is not the target's key.
  if (isJsonApi && (target.key.parts || references)) return undefined;
  const keys = relatedIn(row, relation)?.map((item) => {
    if (isJsonApi) return keyFromWire(target, asObject(item).id);
    if (!isJsonObject(item)) return target.key.parts ? undefined : keyFromWire(target, item);
    return toRow(target, { attributes: item, relationships: {}, url: row.url })?.key;
  });
  return keys?.every((key) => key !== undefined) ? keys : undefined;
}
