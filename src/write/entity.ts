import { isDeepStrictEqual } from 'node:util';
import type { Column, Key, Model, Property, Relation, StoredField } from '../datamodel/graph.ts';
import { quote } from '../errors.ts';
import type { Row } from '../upstream/dialect.ts';
import type { InputPath } from './changes.ts';
import { rejectionAt } from './report.ts';

/** One row in a unit of work, with everything that the input says about it, from wherever it says it. */
export class Entity {
  /** The model that the input named it by, until the row is read and its real one is known. */
  model: Model;
  path: InputPath;
  /** Undefined for a new row until it is created. */
  key: Key | undefined;
  readonly isNew: boolean;
  readonly columns = new Map<Column, unknown>();
  readonly properties = new Map<Property, unknown>();
  /** To-one relations that are written on this row. */
  readonly links = new Map<Relation, Entity | null>();
  /** To-many links that are made as the row is created. */
  readonly members = new Map<Relation, Entity[]>();
  isDeleted = false;
  /** It changes by another route, so its own endpoint gets an empty update to let its guards refuse. */
  needsConsent = false;
  /** The row as it was; undefined for a new row, and for one that the caller may write but not read. */
  row: Row | undefined;
  /** What its written fields held before: a column's value, or a relation's key. */
  readonly before = new Map<StoredField, unknown>();

  constructor(model: Model, path: InputPath, key?: Key) {
    this.model = model;
    this.path = path;
    this.key = key;
    this.isNew = key === undefined;
  }

  get isUpdated(): boolean {
    return !this.isNew && (this.columns.size > 0 || this.links.size > 0 || this.needsConsent);
  }

  get label(): string {
    return this.isNew ? `the new ${this.model.name}` : `${this.model.name} ${quote(this.key)}`;
  }

  /** For use once the row exists. */
  get savedKey(): Key {
    if (this.key === undefined)
      throw new TypeError(`A new ${this.model.name} was used before it was created.`);
    return this.key;
  }

  /** Sets a field, unless another part of the input has set it to something else. */
  assign<Field, Value>(
    values: Map<Field, Value>,
    field: Field,
    value: Value,
    path: InputPath,
    name: string,
  ): void {
    const other = values.get(field);
    const agrees =
      value instanceof Entity || other instanceof Entity ? value === other : isDeepStrictEqual(value, other);
    if (values.has(field) && !agrees) {
      throw rejectionAt(
        path,
        'BAD_USER_INPUT',
        `This contradicts another part of the input about \`${name}\` of ${this.label}.`,
      );
    }
    values.set(field, value);
  }
}
