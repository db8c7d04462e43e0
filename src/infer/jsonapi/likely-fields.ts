import { collectionSpellings, columnSpellings, singularName, spellings, stemOfKey } from '../naming.ts';

/** What the rest of the application has shown. */
export interface KnownNames {
  collections: readonly string[];
  fields: readonly string[];
}

const COMMON_COLUMNS = `
  active address age amount avatar birth_date body category city code color comment company content cost country
  created created_at currency data date description display_name duration email enabled end_date extension fax file
  filename first_name full_name gender height hire_date image kind label language last_name latitude length level
  location longitude message mime_type name note notes number path phone photo picture position postal_code price
  priority quantity rank rating region role score size slug start_date state status subject summary text timestamp
  title total updated updated_at url username uuid value version weight width year
`
  .trim()
  .split(/\s+/);

const COMMON_RELATIONS = ['author', 'children', 'creator', 'manager', 'owner', 'parent', 'reports', 'user'];

/** Names to try on a collection of which no row can be read whole. */
export function likelyFields(collection: string, known: KnownNames): string[] {
  const stem = singularName(collection);
  const keyStems = known.fields.flatMap((field) => stemOfKey(field) ?? []);
  const related = [...known.collections.map(singularName), ...keyStems, ...COMMON_RELATIONS];
  return [
    ...known.fields,
    ...COMMON_COLUMNS.flatMap((name) => spellings(name)),
    ...['name', 'code', 'number', 'title', 'description'].flatMap((suffix) => spellings(stem, suffix)),
    ...related.flatMap((name) => [...collectionSpellings(name), ...columnSpellings(name)]),
  ];
}
