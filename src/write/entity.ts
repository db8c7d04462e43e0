import { isDeepStrictEqual } from 'node:util';
import {
  type Column,
  type Key,
  keyColumnsOf,
  type Model,
  type Property,
  type Relation,
  type StoredField,
} from '../datamodel/graph.ts';
import { type InputPath, quote } from '../errors.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import type { RowInput } from './changes.ts';
import { rejectionAt } from './report.ts';

/** A row that exists, by its real model. */
export interface Saved {
  model: Model;
  key: Key;
}

/** What is known of an entity, field by field. */
interface Tables {
  columns: [Column, unknown];
  increments: [Column, unknown];
  /** Properties that are set over RPC, with their values as the caller gave them. */
  properties: [Property, unknown];
  /** Properties that are in the body of the row's create. */
  declared: [Property, unknown];
  /** To-one relations that are written on this row. */
  links: [Relation, Entity | null];
  /** To-many links that are made as the row is created. */
  members: [Relation, Entity[]];
  /** What its fields held before: a column's value, or a relation's key. */
  before: [StoredField, unknown];
}

type Table<Name extends keyof Tables> = ReadonlyMap<Tables[Name][0], Tables[Name][1]>;

// Most rows use one or two tables, and a map each for the rest would be most of a large save's memory.
const EMPTY = new Map<never, never>();

/** One row in a unit of work, with everything that the input says about it, from wherever it says it. */
export class Entity {
  /** The model that the input named it by, until the row is read and its real one is known. */
  model: Model;
  path: InputPath;
  /** Where the input first names it. */
  readonly idPath: InputPath;
  /** The parts of the input that give it values. */
  readonly inputs: RowInput[] = [];
  /** Undefined for a new row until it is created. */
  key: Key | undefined;
  readonly isNew: boolean;
  columns: Table<'columns'> = EMPTY;
  increments: Table<'increments'> = EMPTY;
  properties: Table<'properties'> = EMPTY;
  declared: Table<'declared'> = EMPTY;
  links: Table<'links'> = EMPTY;
  members: Table<'members'> = EMPTY;
  before: Table<'before'> = EMPTY;
  isDeleted = false;
  /** It changes by another route, so its own endpoint gets an update all the same, to let its guards refuse. */
  needsConsent = false;
  /** The relations that change by another route, which its create or update names for the same reason. */
  touched: Set<Relation> | undefined;
  /** The row as it was; undefined for a new row, and for one that the caller may write but not read. */
  row: Row | undefined;

  constructor(model: Model, path: InputPath, key?: Key, idPath = path) {
    this.model = model;
    this.path = path;
    this.idPath = idPath;
    this.key = key;
    this.isNew = key === undefined;
  }

  get isUpdated(): boolean {
    const fields = this.columns.size + this.links.size + this.increments.size;
    return !this.isNew && (fields > 0 || this.needsConsent);
  }

  get isWritten(): boolean {
    return this.isNew || this.isUpdated || this.isDeleted || this.properties.size > 0;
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

  get saved(): Saved {
    return { model: this.model, key: this.savedKey };
  }

  put<Name extends keyof Tables>(table: Name, field: Tables[Name][0], value: Tables[Name][1]): void {
    if (this[table] === EMPTY) this[table] = new Map();
    (this[table] as Map<unknown, unknown>).set(field, value);
  }

  /** Sets a field, unless another part of the input has set it to something else. */
  assign<Name extends keyof Tables>(
    table: Name,
    field: Tables[Name][0],
    value: Tables[Name][1],
    path: InputPath,
    name: string,
  ): void {
    const values: ReadonlyMap<unknown, unknown> = this[table];
    if (values.has(field) && !agree(value, values.get(field))) {
      throw rejectionAt(
        path,
        'BAD_USER_INPUT',
        `This contradicts another part of the input about \`${name}\` of ${this.label}.`,
      );
    }
    this.put(table, field, value);
  }
}

function agree(left: unknown, right: unknown): boolean {
  return left instanceof Entity || right instanceof Entity ? left === right : isDeepStrictEqual(left, right);
}

/** Whether a row is known not to be able to do without this link. */
export function isRequired({ foreignKey, model }: Relation): boolean {
  return (
    foreignKey !== undefined && (foreignKey.nullable === false || keyColumnsOf(model).includes(foreignKey))
  );
}
