import type { Key, Relation } from '../datamodel/graph.ts';
import type { JsonObject } from '../json.ts';
import type { DialectWrites, RowWrite } from './dialect-writes.ts';
import { holdsTargetKey, wireNameOf } from './proven.ts';
import { rowPath } from './urls.ts';

export const classicWrites: DialectWrites = {
  create: (model, write) => ({ method: 'POST', path: model.path, body: toBody(write) }),
  update: (model, key, write) => ({
    method: model.updateVerb,
    path: rowPath(model, key),
    body: toBody(write),
  }),
  delete: (model, key) => ({ method: 'DELETE', path: rowPath(model, key) }),
  editLinks: (model, key, relation, edit, keys) => ({
    method: model.updateVerb,
    path: rowPath(model, key),
    body: { [relation.name]: { [edit]: keys.map((related) => reference(relation, related)) } },
  }),
};

/** Holds the key alone: any other field in a nested object would change the related row. */
function reference({ target }: Relation, key: Key): JsonObject {
  return { [target.key.wireName]: target.key.type.toWire(key) };
}

function toBody({ values, links }: RowWrite): JsonObject {
  const body: JsonObject = {};
  for (const [column, value] of values)
    body[wireNameOf(column)] = value === null ? null : column.type.toWire(value);
  for (const [relation, link] of links) {
    const { target } = relation;
    if (link !== null && typeof link !== 'string') {
      body[relation.name] = link.map((key) => reference(relation, key));
    } else if (holdsTargetKey(relation)) {
      // Unlike a nested object, a foreign key can never make the server invent the related row.
      body[wireNameOf(relation.foreignKey)] = link === null ? null : target.key.type.toWire(link);
    } else {
      body[relation.name] = link === null ? null : reference(relation, link);
    }
  }
  return body;
}
