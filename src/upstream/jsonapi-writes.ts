import { type Key, type Model, type Relation, rootOf } from '../datamodel/graph.ts';
import type { JsonObject } from '../json.ts';
import type { Abilities } from './dialect.ts';
import type { DialectWrites, RowWrite } from './dialect-writes.ts';
import { referencesOf, wireNameOf } from './proven.ts';
import { rowPath } from './urls.ts';

export function jsonApiWrites(abilities: Abilities): DialectWrites {
  return {
    create: (model, write) => ({
      method: 'POST',
      path: model.path,
      body: toDocument(model, undefined, write, abilities),
    }),
    update: (model, key, write) => ({
      method: 'PATCH',
      path: rowPath(model, key),
      body: toDocument(model, key, write, abilities),
    }),
    delete: (model, key) => ({ method: 'DELETE', path: rowPath(model, key) }),
    editLinks: (model, key, relation, edit, keys) => ({
      method: edit === 'add' ? 'POST' : 'DELETE',
      path: `${rowPath(model, key)}/relationships/${encodeURIComponent(relation.name)}`,
      body: { data: keys.map((related) => identifier(relation, related, abilities)) },
    }),
  };
}

function identifier({ target }: Relation, id: Key, { namesKeyInLinks }: Abilities): JsonObject {
  return { ...(namesKeyInLinks && { [target.key.wireName]: id }), type: target.collection, id };
}

function toDocument(
  model: Model,
  key: Key | undefined,
  { values, links }: RowWrite,
  abilities: Abilities,
): JsonObject {
  const attributes: JsonObject = {};
  const relationships: JsonObject = {};
  let id = key;
  for (const [column, value] of values) {
    if (column === model.key && wireNameOf(column) === 'id') id = String(value);
    else attributes[wireNameOf(column)] = value === null ? null : column.type.toWire(value);
  }
  for (const [relation, link] of links) {
    const { foreignKey, target } = relation;
    if (link === null && key === undefined) {
      // The 1.0 betas fail on a null relationship in a new row.
      if (foreignKey) attributes[wireNameOf(foreignKey)] = null;
      continue;
    }
    if (link === key && foreignKey && !referencesOf(relation) && rootOf(target) === rootOf(model)) {
      // SQLAlchemy takes a row that is related to itself for a circular dependency, but sets the column.
      attributes[wireNameOf(foreignKey)] = target.key.type.toWire(key);
      continue;
    }
    const data =
      typeof link === 'string'
        ? identifier(relation, link, abilities)
        : link?.map((to) => identifier(relation, to, abilities));
    relationships[relation.name] = { data: data ?? null };
  }
  return { data: { type: model.collection, id, attributes, relationships } };
}
