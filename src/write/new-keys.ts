import { type Column, type Key, keyColumnsOf } from '../datamodel/graph.ts';
import { joinKey, parseKey } from '../datamodel/keys.ts';
import { asObject } from '../json.ts';
import type { Dialect } from '../upstream/dialects/dialect.ts';
import { holdsTargetKey } from '../upstream/dialects/proven.ts';
import { bodiesFor } from './bodies.ts';
import type { Entity } from './entity.ts';

/** The row whose key a column of a new row takes, if it is a foreign key. */
export function sourceOf({ links }: Entity, { foreignKeyOf }: Column): Entity | undefined {
  return (holdsTargetKey(foreignKeyOf) && links.get(foreignKeyOf)) || undefined;
}

function givenValue(entity: Entity, column: Column): unknown {
  return entity.columns.get(column) ?? sourceOf(entity, column)?.key;
}

/** A new row's key, if the input has all of it. */
export function givenKey(entity: Entity): Key | undefined {
  const { model } = entity;
  const values = keyColumnsOf(model).map((column) => givenValue(entity, column));
  if (values.includes(undefined)) return undefined;
  return model.key.parts ? joinKey(model, values) : parseKey(model, String(values[0]));
}

/** Takes a new row's key and real model from the reply to its create. False if that does not tell them. */
export function adoptReply(entity: Entity, body: unknown, dialect: Dialect): boolean {
  const { model } = entity;
  if (!model.key.parts) {
    const row = dialect.parseRow(model, body, undefined);
    entity.key = row?.key;
    entity.model = row?.model ?? model;
    return row !== undefined;
  }
  // JSON:API leaves foreign keys out of a row's attributes.
  const { placeOf } = bodiesFor(dialect);
  const values = model.key.parts.map(
    (column) =>
      placeOf(column).reduce((within, name) => asObject(within)[name], body) ?? givenValue(entity, column),
  );
  entity.key = values.includes(undefined) ? undefined : joinKey(model, values);
  return entity.key !== undefined;
}
