import type { Column, Field, Key, Model, Property, Relation } from '../datamodel/graph.ts';
import type { InputPath } from '../errors.ts';
import type { Filter } from '../filter/tree.ts';

/** What a caller asks of one row. With no `id`, the row is created. */
export interface Change {
  path: InputPath;
  model: Model;
  id?: string;
  /** The argument that names the row. */
  idPath: InputPath;
  ref?: string;
  input?: RowInput;
  delete?: boolean;
  /** What the row must be like beforehand. */
  expect?: { where: Filter; path: InputPath };
  /** What to add to each of these columns. */
  increment?: ReadonlyMap<Column, unknown>;
}

/** Exactly these rows meet the filter. A transaction checks that, with them locked. */
export interface Condition {
  model: Model;
  where: Filter;
  keys: readonly Key[];
  path: InputPath;
}

/** What one mutation field asks for. */
export interface Intent {
  changes: readonly Change[];
  /** How its rows were found, if by a filter. */
  found?: Condition;
}

export interface RowInput {
  path: InputPath;
  columns: Map<Column, unknown>;
  properties: Map<Property, unknown>;
  toOne: Map<Relation, Link | null>;
  toMany: Map<Relation, LinkEdits>;
}

/** An existing row. `path` is the entry that names it, and `idPath` the id itself. */
export interface ById {
  path: InputPath;
  id: string;
  idPath: InputPath;
}

export type Link = ById | ({ path: InputPath } & ({ ref: string } | { create: RowInput }));

export interface LinkEdits {
  set: readonly Link[] | undefined;
  add: readonly Link[];
  remove: readonly ById[];
  /** These two take only rows that are linked. */
  update: readonly (ById & { input: RowInput })[];
  delete: readonly ById[];
}

/** Gives a field's GraphQL name, for paths and messages. */
export type NameOf = (field: Field) => string;

/** How fields and rows are called in what a caller is told. */
export interface Naming {
  nameOf: NameOf;
  idOf(model: Model, key: Key): string;
}

export function formatPath(path: InputPath): string {
  return path
    .map((step, index) => (typeof step === 'number' ? `[${step}]` : index > 0 ? `.${step}` : step))
    .join('');
}

/** The inputs of the changes and all that are nested in them, each once. */
export function inputsOf(changes: readonly Change[]): Set<RowInput> {
  const inputs = new Set<RowInput>();
  const follow = (link: Link | null): unknown => link && 'create' in link && inputs.add(link.create);
  for (const { input } of changes) if (input) inputs.add(input);
  for (const { toOne, toMany } of inputs) {
    toOne.forEach(follow);
    for (const { set, add, update } of toMany.values()) {
      set?.forEach(follow);
      add.forEach(follow);
      for (const { input } of update) inputs.add(input);
    }
  }
  return inputs;
}
