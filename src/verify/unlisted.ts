import { familyOf, type Model, sameSpelling } from '../datamodel/graph.ts';
import type { Sent } from './rest.ts';

/** The names in a row that stand for no field of its model or of a subclass. */
export function unlistedIn(model: Model, { attributes, relationships }: Sent): string[] {
  const known = familyOf(model)
    .flatMap(({ fields, key }) => [key, ...fields.values()])
    .flatMap((field) => (field.kind === 'column' ? [field.name, field.wireName] : field.name));
  return Object.keys({ ...attributes, ...relationships }).filter(
    (name) => !known.includes(name) && !known.some((other) => sameSpelling(name, other)),
  );
}
