import { GatewayError, quote } from '../errors.ts';
import type { Key, Model } from './graph.ts';
import { formatMoment, isDate, parseDateTime, parseTime } from './temporal.ts';

const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/i;

/** The key that a caller's id stands for, or undefined if no row of the model can have that id. */
export function parseKey(model: Model, id: string): Key | undefined {
  switch (model.key.type.name) {
    case 'Int':
    case 'BigInt':
      return /^-?\d{1,20}$/.test(id) && BigInt.asIntN(64, BigInt(id)) === BigInt(id)
        ? String(BigInt(id))
        : undefined;
    case 'UUID':
      return UUID.exec(id)?.slice(1).join('-').toLowerCase();
    case 'Date':
      return isDate(id) ? id : undefined;
    case 'Time':
    case 'DateTime': {
      const moment = model.key.type.name === 'Time' ? parseTime(id) : parseDateTime(id);
      return moment && formatMoment(moment);
    }
    default:
      return id;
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
