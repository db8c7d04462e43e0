import {
  type Column,
  type Key,
  keyColumnsOf,
  type Model,
  type Relation,
  rootOf,
} from '../datamodel/graph.ts';
import { splitKey } from '../datamodel/keys.ts';
import type { JsonObject } from '../json.ts';
import type { Dialect } from '../upstream/dialects/dialect.ts';
import { holdsTargetKey, wireNameOf } from '../upstream/dialects/proven.ts';

/** A value that only the transaction will know, with how the companion comes by it. */
export class Blank {
  readonly recipe: JsonObject;

  constructor(recipe: JsonObject) {
    this.recipe = recipe;
  }
}

/** How a body points at a row. */
export interface RowName {
  /** JSON:API's id. */
  id: string | Blank;
  /** The wire value of each of the key's columns. */
  parts: readonly unknown[];
}

export interface RowWrite {
  values?: ReadonlyMap<Column, unknown>;
  /** A list sets a to-many relation. */
  links?: ReadonlyMap<Relation, RowName | null | readonly RowName[] | Blank>;
  /** Links to set by their foreign key, which no delete-orphan cascade notices. */
  foreignKeys?: ReadonlyMap<Relation, RowName | null>;
  /** Relations that change by another route, for guards that go by the names in a body. */
  touched?: Iterable<Relation>;
  /** Further values by their wire names. */
  extra?: JsonObject;
}

/** Spells the bodies of writes. */
export interface Bodies {
  /** Without `self`, the row is new. */
  row(model: Model, self: RowName | undefined, write: RowWrite): JsonObject;
  links(relation: Relation, edit: 'add' | 'remove', targets: readonly RowName[]): JsonObject;
  /** Whether links are edited at a URL of their own, whose guards are not the row's. */
  hasLinkUrls: boolean;
  /** What a create does with a property in its body. Its guards see it in any case. */
  propertyInCreate: 'set' | 'ignored' | 'refused';
  /** Where a create's reply holds a column of the key. */
  placeOf(column: Column): string[];
}

export function nameOfKey(model: Model, key: Key): RowName {
  const values = splitKey(model, key);
  return { id: key, parts: keyColumnsOf(model).map((column, index) => toWire(column, values[index])) };
}

export function toWire({ type }: Column, value: unknown): unknown {
  return value === null || value instanceof Blank ? value : type.toWire(value);
}

export function bodiesFor({ name, abilities }: Dialect): Bodies {
  return name === 'classic' ? CLASSIC : jsonApi(abilities.namesKeyInLinks);
}

/** Holds the key alone: any other field in a nested object would change the related row. */
function reference({ target }: Relation, { parts }: RowName): JsonObject {
  return Object.fromEntries(keyColumnsOf(target).map((column, index) => [wireNameOf(column), parts[index]]));
}

function foreignKeyEntries({ foreignKeys = new Map() }: RowWrite): JsonObject {
  const entries = [...foreignKeys].flatMap(([{ foreignKey }, link]) =>
    foreignKey ? [[wireNameOf(foreignKey), link?.parts[0] ?? null]] : [],
  );
  return Object.fromEntries(entries);
}

/**
 * A create passes its columns to the model's constructor, and sets relations afterwards. A row with no API cannot
 * be looked up first, so naming it as a relation could invent it.
 */
function createsByForeignKey({ foreignKey, target }: Relation): boolean {
  return foreignKey?.inConstructor !== false || target.embeddedOnly;
}

const CLASSIC: Bodies = {
  hasLinkUrls: false,
  propertyInCreate: 'ignored',
  placeOf: (column) => [wireNameOf(column)],

  row(_model, self, write) {
    const body: JsonObject = Object.assign({}, write.extra, foreignKeyEntries(write));
    for (const [column, value] of write.values ?? []) body[wireNameOf(column)] = toWire(column, value);
    for (const { name, toMany } of write.touched ?? []) body[name] = self ? { add: [] } : toMany ? [] : null;
    for (const [relation, link] of write.links ?? []) {
      if (link instanceof Blank)
        throw new TypeError('Flask-Restless 0.17 never needs a whole list of links.');
      if (link && 'length' in link) body[relation.name] = link.map((to) => reference(relation, to));
      // Unlike a nested object, a foreign key can never make the server invent the related row.
      else if (
        relation.foreignKey &&
        (!link || holdsTargetKey(relation)) &&
        (self || createsByForeignKey(relation))
      )
        body[wireNameOf(relation.foreignKey)] = link?.parts[0] ?? null;
      else body[relation.name] = link && reference(relation, link);
    }
    return body;
  },

  links: (relation, edit, targets) => ({
    [relation.name]: { [edit]: targets.map((target) => reference(relation, target)) },
  }),
};

function jsonApi(namesKeyInLinks: boolean): Bodies {
  const identifier = ({ target }: Relation, { id }: RowName): JsonObject =>
    namesKeyInLinks
      ? { [wireNameOf(target.key)]: id, type: target.collection, id }
      : { type: target.collection, id };

  return {
    hasLinkUrls: true,
    // The betas, which name keys in links, know only mapped attributes.
    propertyInCreate: namesKeyInLinks ? 'refused' : 'set',
    placeOf: (column) =>
      column === column.model.key || wireNameOf(column) === 'id'
        ? ['data', 'id']
        : ['data', 'attributes', wireNameOf(column)],

    row(model, self, write) {
      const attributes: JsonObject = Object.assign({}, write.extra, foreignKeyEntries(write));
      const relationships: JsonObject = {};
      let id = self?.id;
      for (const [column, value] of write.values ?? []) {
        if (wireNameOf(column) === 'id' && keyColumnsOf(model).includes(column)) id = String(value);
        else attributes[wireNameOf(column)] = toWire(column, value);
      }
      for (const [relation, link] of write.links ?? []) {
        const { foreignKey, name, target } = relation;
        if (link instanceof Blank) {
          relationships[name] = { data: link };
        } else if (!link) {
          // The 1.0 betas fail on a null relationship in a new row.
          if (self) relationships[name] = { data: null };
          else if (foreignKey && createsByForeignKey(relation)) attributes[wireNameOf(foreignKey)] = null;
        } else if ('length' in link) {
          relationships[name] = { data: link.map((to) => identifier(relation, to)) };
        } else if (link.id === self?.id && holdsTargetKey(relation) && rootOf(target) === rootOf(model)) {
          // SQLAlchemy takes a row that is related to itself for a circular dependency, but sets the column.
          attributes[wireNameOf(relation.foreignKey)] ??= write.foreignKeys?.has(relation)
            ? null
            : link.parts[0];
        } else {
          relationships[name] = { data: identifier(relation, link) };
        }
      }
      const type = model.apis[self ? 'update' : 'create'].collection;
      return { data: { type, id, attributes, relationships } };
    },

    links: (relation, _edit, targets) => ({ data: targets.map((target) => identifier(relation, target)) }),
  };
}
