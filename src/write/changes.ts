import type { Column, Field, Model, Property, Relation } from '../datamodel/graph.ts';

/** Where something stands in a mutation's arguments, as in `["input", "people", 1]`. */
export type InputPath = readonly (string | number)[];

/** What a caller asks of one row. With no `id`, the row is created. */
export interface Change {
  path: InputPath;
  model: Model;
  id?: string;
  ref?: string;
  input?: RowInput;
  delete?: boolean;
}

export interface RowInput {
  path: InputPath;
  columns: Map<Column, unknown>;
  properties: Map<Property, unknown>;
  toOne: Map<Relation, Link | null>;
  toMany: Map<Relation, LinkEdits>;
}

export type Link = { path: InputPath } & ({ id: string } | { ref: string } | { create: RowInput });

export interface LinkEdits {
  set: readonly Link[] | undefined;
  add: readonly Link[];
  remove: readonly Link[];
}

/** Gives a field's GraphQL name, for paths and messages. */
export type NameOf = (field: Field) => string;

export function formatPath(path: InputPath): string {
  return path
    .map((step, index) => (typeof step === 'number' ? `[${step}]` : index > 0 ? `.${step}` : step))
    .join('');
}

/** The input and all that are nested in it. */
export function inputsWithin(input: RowInput, found: RowInput[] = []): RowInput[] {
  found.push(input);
  const listed = [...input.toMany.values()].flatMap(({ set = [], add }) => [...set, ...add]);
  for (const link of [...input.toOne.values(), ...listed])
    if (link && 'create' in link) inputsWithin(link.create, found);
  return found;
}
