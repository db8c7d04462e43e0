import { type Column, type Key, type Model, sameSpelling } from '../../datamodel/graph.ts';
import { joinKey, keyFromWire } from '../../datamodel/keys.ts';
import type { JsonObject } from '../../json.ts';
import { wireNameOf } from './proven.ts';

/** A row's key from the wire values of its columns; undefined if one is missing. */
export function keyFrom(model: Model, wireOf: (column: Column) => unknown): Key | undefined {
  const { parts } = model.key;
  if (parts) {
    const values = parts.map(wireOf);
    return values.includes(undefined) ? undefined : joinKey(model, values);
  }
  const wire = wireOf(model.key);
  return wire === undefined ? undefined : keyFromWire(model, wire);
}

/** A part of a composite key may be a renamed column, and rows must be told apart before that can be learned. */
export function keyPartIn(attributes: JsonObject, column: Column): unknown {
  const wire = attributes[wireNameOf(column)];
  if (wire !== undefined || !column.model.key.parts) return wire;
  return Object.entries(attributes).find(([name]) => sameSpelling(name, column.name))?.[1];
}
