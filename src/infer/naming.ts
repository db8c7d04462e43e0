import pluralize from 'pluralize';
import { unique } from '../collections.ts';
import { sameSpelling } from '../datamodel/graph.ts';
import { camelCase, lowerFirst, pluralOf, transliterate, upperFirst } from '../schema/names/inflection.ts';

const LAST_WORD = /[A-Z]?[^A-Z]*$/;

/** `artists` → `Artist`, `invoice_items` → `InvoiceItem`. */
export function singularName(collection: string): string {
  return upperFirst(camelCase(collection)).replace(LAST_WORD, (word) => pluralize.singular(word));
}

/** A model name for each collection. Where two would get the same, the later one gets a number. */
export function modelNames(collections: readonly string[]): Map<string, string> {
  const byModel = new Map<string, string>();
  const add = (collection: string, preferred: string): void => {
    let name = preferred;
    for (let number = 2; byModel.has(name); number++) name = `${preferred}${number}`;
    byModel.set(name, collection);
  };
  const sorted = collections.toSorted();
  for (const collection of sorted.filter((name) => !name.includes('/')))
    add(collection, singularName(collection));
  // Rows that exist only inside others go by `collection/relation`.
  for (const path of sorted.filter((name) => name.includes('/'))) {
    const [owner = '', relation = ''] = path.split('/').map(singularName);
    add(path, byModel.has(relation) ? owner + relation : relation);
  }
  return new Map([...byModel].map(([name, collection]) => [collection, name]));
}

/** The usual ways to write some words as one name: `media_type`, `MediaType`, `mediaType` and `MEDIA_TYPE`. */
export function spellings(...words: string[]): string[] {
  const joined = words.map((word) => upperFirst(camelCase(word))).join('');
  const snakeCase = joined.replace(/(?<=[a-z\d])[A-Z]/g, '_$&').toLowerCase();
  return unique([snakeCase, joined, lowerFirst(joined), snakeCase.toUpperCase()]);
}

/** The usual ways to name a column after two things, which also include `MediaTypeID` and `mediatypeid`. */
export function columnSpellings(stem: string, suffix = 'id'): string[] {
  const usual = spellings(stem, suffix);
  return unique([
    ...usual,
    ...usual.map((name) => name.replace(/Id$/, 'ID')),
    camelCase(`${stem}_${suffix}`).toLowerCase(),
  ]);
}

/** The names that a collection of such things may have. */
export function collectionSpellings(stem: string): string[] {
  const singular = singularName(stem);
  const names = [singular, pluralOf(singular)].flatMap((name) => [...spellings(name), name.toLowerCase()]);
  return unique(names);
}

/** `city_no` → `No`. */
export function lastWord(name: string): string {
  return LAST_WORD.exec(camelCase(name))?.[0] ?? name;
}

/** `artist_id` → `artist`; undefined for a name that is not made so. */
export function stemOfKey(column: string): string | undefined {
  return /^(.+?)(?:_(?:id|ID|Id|no|NO|key|KEY|code|CODE)|Id|ID|No|Key|Code)$/.exec(column)?.[1];
}

export function isNamedAsKey(collection: string, column: string): boolean {
  return sameSpelling(column, 'id') || sameSpelling(stemOfKey(column) ?? '', singularName(collection));
}

/** 2 if the two name the same thing, 1 if one is a kind of the other as `order_lines` is of `lines`, else 0. */
export function likeness(left: string, right: string): number {
  const [one = '', other = ''] = [left, right].map(transliterate).map(singularName);
  if (sameSpelling(one, other)) return 2;
  return Number(one.endsWith(other) || other.endsWith(one));
}
