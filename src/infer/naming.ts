import pluralize from 'pluralize';
import { unique } from '../collections.ts';
import { camelCase, lowerFirst, upperFirst } from '../schema/inflection.ts';

const LAST_WORD = /[A-Z]?[^A-Z]*$/;

/** `artists` → `Artist`, `invoice_items` → `InvoiceItem`. */
export function singularName(collection: string): string {
  return upperFirst(camelCase(collection)).replace(LAST_WORD, (word) => pluralize.singular(word));
}

/** A model name for each collection. Where two would get the same, the later one gets a number. */
export function modelNames(collections: readonly string[]): Map<string, string> {
  const byModel = new Map<string, string>();
  for (const collection of collections.toSorted()) {
    const singular = singularName(collection);
    let name = singular;
    for (let number = 2; byModel.has(name); number++) name = `${singular}${number}`;
    byModel.set(name, collection);
  }
  return new Map([...byModel].map(([name, collection]) => [collection, name]));
}

/** The usual ways to name a column after two things: `media_type_id`, `MediaTypeId` and `mediaTypeId`. */
export function columnSpellings(stem: string, suffix = 'id'): string[] {
  const joined = upperFirst(camelCase(stem)) + upperFirst(camelCase(suffix));
  const snakeCase = joined.replace(/(?<=[a-z\d])[A-Z]/g, '_$&').toLowerCase();
  return unique([snakeCase, joined, lowerFirst(joined)]);
}

/** `city_no` → `No`. */
export function lastWord(name: string): string {
  return LAST_WORD.exec(camelCase(name))?.[0] ?? name;
}
