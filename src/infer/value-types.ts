import { isDate, parseDateTime, parseTime } from '../datamodel/temporal.ts';

const isText = (test: (text: string) => unknown) => (value: unknown) =>
  typeof value === 'string' && Boolean(test(value));

const isInteger = (bits: number) => (value: unknown) =>
  (typeof value === 'bigint' || Number.isSafeInteger(value)) &&
  BigInt.asIntN(bits, BigInt(String(value))) === BigInt(String(value));

/** How Python's serializers spell each SQLAlchemy type, from the narrowest to the widest. */
const SPELLINGS = {
  boolean: (value) => typeof value === 'boolean',
  integer: isInteger(32),
  biginteger: (value) =>
    isInteger(64)(value) || (typeof value === 'bigint' && BigInt.asUintN(64, value) === value),
  float: (value) => typeof value === 'number',
  date: isText(isDate),
  datetime: isText((text) => text[10] === 'T' && parseDateTime(text)),
  time: isText((text) => text[5] === ':' && parseTime(text)),
  uuid: isText((text) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(text)),
  numeric: isText((text) => /^-?(0|[1-9]\d*)(\.\d+)?(E[+-]\d+)?$/.test(text)),
  string: (value) => typeof value === 'string',
  json: () => true,
} satisfies Record<string, (value: unknown) => boolean>;

export type ValueType = keyof typeof SPELLINGS;

/** The narrowest type that could have given all these values, none of which is null. */
export function narrowestType(values: readonly unknown[]): ValueType {
  const types = Object.keys(SPELLINGS) as ValueType[];
  return types.find((type) => values.every(SPELLINGS[type])) ?? 'json';
}
