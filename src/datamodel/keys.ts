import { GatewayError, quote } from '../errors.ts';
import { canonicalUuid, holdsInteger } from './column-types.ts';
import { type Column, type Key, keyColumnsOf, type Model } from './graph.ts';
import { formatMoment, isDate, parseDateTime, parseTime } from './temporal.ts';

/** The key that a caller's id stands for, or undefined if no row of the model can have that id. */
export function parseKey(model: Model, id: string): Key | undefined {
  const { key } = model;
  if (!key.parts) return canonical(key, id);
  const given = decodeParts(id);
  if (given?.length !== key.parts.length) return undefined;
  const parts = key.parts.map((column, index) => {
    const part = given[index];
    return typeof part === 'string' ? canonical(column, part) : part === null ? null : undefined;
  });
  return parts.includes(undefined) ? undefined : encodeParts(parts);
}

/** The one spelling of a value of the column, or undefined if the column cannot hold it. */
function canonical({ type }: Column, text: string): string | undefined {
  switch (type.name) {
    case 'Int':
    case 'BigInt':
      return /^-?\d{1,20}$/.test(text) && holdsInteger(type, BigInt(text)) ? String(BigInt(text)) : undefined;
    case 'UUID':
      return canonicalUuid(text);
    case 'Date':
      return isDate(text) ? text : undefined;
    case 'Time':
    case 'DateTime': {
      const moment = type.name === 'Time' ? parseTime(text) : parseDateTime(text);
      return moment && formatMoment(moment);
    }
    default:
      return text;
  }
}

/** A composite key from the values of its columns, in the order of `model.key.parts`. */
export function joinKey(model: Model, values: readonly unknown[]): Key {
  const spell = (column: Column, value: unknown): string | null =>
    value === null ? null : (canonical(column, String(value)) ?? String(value));
  return encodeParts(keyColumnsOf(model).map((column, index) => spell(column, values[index])));
}

/** The value of each of the key's columns, as callers see it. */
export function splitKey(model: Model, key: Key): unknown[] {
  const parts = model.key.parts ? (decodeParts(key) ?? []) : [key];
  return keyColumnsOf(model).map(({ type }, index) => {
    const part = parts[index];
    if (part === null || type.name === 'Boolean') return part && part === 'true';
    return type.fromWire(type.numeric === 'integer' ? type.toWire(part) : part) ?? part;
  });
}

/** The key in an object that holds a row's columns under their wire names; undefined if it lacks one. */
export function keyInObject(model: Model, object: Readonly<Record<string, unknown>>): Key | undefined {
  const { parts, wireName } = model.key;
  if (!parts) return object[wireName] === undefined ? undefined : keyFromWire(model, object[wireName]);
  const values = parts.map((column) => object[column.wireName]);
  return values.includes(undefined) ? undefined : joinKey(model, values);
}

function encodeParts(parts: readonly unknown[]): Key {
  return Buffer.from(JSON.stringify(parts)).toString('base64url');
}

function decodeParts(key: string): unknown[] | undefined {
  try {
    const parts: unknown = JSON.parse(Buffer.from(key, 'base64url').toString());
    return Array.isArray(parts) ? parts : undefined;
  } catch {
    return undefined;
  }
}

/** The key of a row, from a value or an id in an upstream reply. */
export function keyFromWire(model: Model, wire: unknown): Key {
  const text = String(wire);
  return hasIntegerKey(model) ? text : (parseKey(model, text) ?? text);
}

export function rowNotFound(model: Model, id: string): GatewayError {
  return new GatewayError('NOT_FOUND', `There is no ${model.name} with id ${quote(id)}.`);
}

export function hasIntegerKey(model: Model): boolean {
  return model.key.type.numeric === 'integer';
}

/** The distinct keys, ascending. They are spelled canonically, so length and text order them at any size. */
export function sortIntegerKeys(keys: readonly Key[]): Key[] {
  if (isAscending(keys)) return [...keys];
  return keys
    .toSorted(compareIntegers)
    .filter((key, index, sorted) => index === 0 || key !== sorted[index - 1]);
}

/** Whether each key is greater than the one before, which also shows that none repeats. */
export function isAscending(keys: readonly Key[]): boolean {
  for (let index = 1; index < keys.length; index++)
    if (compareIntegers(keys[index - 1] as Key, keys[index] as Key) >= 0) return false;
  return true;
}

function compareIntegers(left: Key, right: Key): number {
  const isNegative = left[0] === '-';
  if (isNegative !== (right[0] === '-')) return isNegative ? -1 : 1;
  const bySize = left.length - right.length || (left < right ? -1 : Number(left > right));
  return isNegative ? -bySize : bySize;
}
