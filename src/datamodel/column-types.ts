import Big from 'big.js';
import type { COLUMN_TYPE_NAMES } from '../config/model-settings.ts';
import { exactInteger } from '../json.ts';
import {
  formatMoment,
  isDate,
  type Moment,
  momentOf,
  parseDateTime,
  parseTime,
  timeZoneNamed,
  toUtc,
} from './temporal.ts';

export type ColumnTypeName = (typeof COLUMN_TYPE_NAMES)[number];

/**
 * Inside the gateway a value is as callers see it: BigInt, Decimal and the date types are strings.
 * No function here is given null.
 */
export interface ColumnType {
  name: ColumnTypeName;
  /** A row's value as callers see it, or undefined if it is not of this type. */
  fromWire(wire: unknown): unknown;
  toWire(value: unknown): unknown;
  /** Present where every database orders values alike. The order of text depends on a collation. */
  compare?(left: unknown, right: unknown): number;
  numeric?: 'integer' | 'decimal' | 'float';
  /** For an integer: its values reach 2^64. */
  unsigned?: boolean;
  /** For a DateTime: the zone whose clocks its values show. */
  zone?: string;
  /** Text or JSON to callers, but not to the database, as with an enum or a blob. Filters do not look inside it. */
  opaque?: boolean;
  /** Python holds it as a set or as bytes, on which Flask's JSON encoder fails. */
  unsendable?: boolean;
}

export const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?$/i;

const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/i;

/** Lower case with hyphens, as Python prints one; undefined for text that is no UUID. */
export function canonicalUuid(text: string): string | undefined {
  return UUID.exec(text)?.slice(1).join('-').toLowerCase();
}

const same = (value: unknown): unknown => value;
const compareNumbers = (left: unknown, right: unknown): number => Number(left) - Number(right);
const compareExactly = (left: unknown, right: unknown): number => new Big(String(left)).cmp(String(right));

function textWhere(isValid: (text: string) => unknown): ColumnType['fromWire'] {
  return (wire) => (typeof wire === 'string' && isValid(wire) ? wire : undefined);
}

function finiteNumber(wire: unknown): number | undefined {
  const isNumeric = typeof wire === 'number' || typeof wire === 'bigint' || DECIMAL.test(String(wire));
  return isNumeric && Number.isFinite(Number(wire)) ? Number(wire) : undefined;
}

function decimalText(wire: unknown): string | undefined {
  const text = String(wire);
  if (typeof wire === 'object' || !DECIMAL.test(text)) return undefined;
  return /e/i.test(text) ? new Big(text).toFixed() : text;
}

/** SQLite drops an offset without converting, so `store` gives none, or zero. */
function momentType(
  name: 'Time' | 'DateTime',
  fromWire: ColumnType['fromWire'],
  store: (moment: Moment) => Moment = toUtc,
): ColumnType {
  const stored = (value: unknown): Moment => store(momentOf(String(value)));
  return {
    name,
    fromWire,
    toWire: (value) => formatMoment(stored(value)),
    compare: (left, right) => Number(stored(left).clock - stored(right).clock),
  };
}

/**
 * The type of a DateTime column under the `timeZone` setting. Inputs are converted by whether the column
 * stores an offset, so where nothing says that it does, a value with one is refused and not taken on trust.
 */
export function inZone(type: ColumnType, name: string | undefined, hasOffset?: boolean): ColumnType {
  if (type.name !== 'DateTime' || name === undefined) return type;
  const zone = timeZoneNamed(name);
  const fromWire = (wire: unknown): string | undefined => {
    const moment = typeof wire === 'string' ? parseDateTime(wire) : undefined;
    const isExpected = moment && (moment.offset === undefined || hasOffset !== undefined);
    return isExpected ? formatMoment(zone.show(moment)) : undefined;
  };
  const store = (moment: Moment): Moment => (hasOffset ? toUtc(zone.show(moment)) : zone.wallClock(moment));
  return { ...momentType('DateTime', fromWire, store), zone: name };
}

/** Whether an integer column of the type can hold the value. */
export function holdsInteger({ unsigned }: Pick<ColumnType, 'unsigned'>, value: bigint): boolean {
  return BigInt.asIntN(64, value) === value || (unsigned === true && BigInt.asUintN(64, value) === value);
}

const text = (wire: unknown): string | undefined => (typeof wire === 'object' ? undefined : String(wire));

export const COLUMN_TYPES: Readonly<Record<ColumnTypeName, ColumnType>> = {
  Int: {
    name: 'Int',
    fromWire: (wire) => (typeof wire === 'bigint' || Number.isInteger(wire) ? wire : undefined),
    toWire: (value) => (typeof value === 'string' ? exactInteger(value) : value),
    compare: compareExactly,
    numeric: 'integer',
  },
  BigInt: {
    name: 'BigInt',
    fromWire: (wire) => (/^-?\d+$/.test(text(wire) ?? '') ? String(wire) : undefined),
    toWire: (value) => exactInteger(String(value)),
    compare: compareExactly,
    numeric: 'integer',
  },
  Float: { name: 'Float', fromWire: finiteNumber, toWire: same, compare: compareNumbers, numeric: 'float' },
  Decimal: {
    name: 'Decimal',
    fromWire: decimalText,
    toWire: same,
    compare: compareExactly,
    numeric: 'decimal',
  },
  Boolean: {
    name: 'Boolean',
    fromWire: (wire) => (typeof wire === 'boolean' || wire === 0 || wire === 1 ? Boolean(wire) : undefined),
    toWire: same,
    compare: compareNumbers,
  },
  String: { name: 'String', fromWire: text, toWire: same },
  UUID: { name: 'UUID', fromWire: text, toWire: (value) => canonicalUuid(String(value)) ?? value },
  Date: {
    name: 'Date',
    fromWire: textWhere(isDate),
    toWire: same,
    compare: (left, right) => Date.parse(String(left)) - Date.parse(String(right)),
  },
  Time: momentType('Time', textWhere(parseTime)),
  DateTime: momentType('DateTime', textWhere(parseDateTime)),
  Duration: { name: 'Duration', fromWire: finiteNumber, toWire: same, compare: compareNumbers },
  JSON: { name: 'JSON', fromWire: same, toWire: same },
};

const SQLALCHEMY_NAMES: Readonly<Record<ColumnTypeName, string>> = {
  Int: 'integer int smallinteger smallint tinyint mediumint year',
  BigInt: 'biginteger bigint',
  Float: 'float real double double_precision',
  Decimal: 'numeric decimal number',
  Boolean: 'boolean bool',
  String: `string unicode text unicodetext varchar nvarchar varchar2 nvarchar2 char nchar clob ntext
    tinytext mediumtext longtext citext enum inet cidr macaddr`,
  UUID: 'uuid uniqueidentifier',
  Date: 'date',
  Time: 'time',
  DateTime: 'datetime timestamp datetime2 smalldatetime datetimeoffset',
  Duration: 'interval',
  JSON: 'json jsonb array set hstore pickletype largebinary binary varbinary blob bytea',
};

const BINARY = 'largebinary binary varbinary blob bytea'.split(' ');
const OPAQUE = [...BINARY, 'pickletype', 'enum', 'inet', 'cidr', 'macaddr'];

function traitsOf(name: string): Partial<ColumnType> {
  return { opaque: OPAQUE.includes(name), unsendable: name === 'set' || BINARY.includes(name) };
}

const BY_SQLALCHEMY_NAME = new Map(
  Object.values(COLUMN_TYPES).flatMap((type) =>
    SQLALCHEMY_NAMES[type.name].split(/\s+/).map((name) => [name, { ...type, ...traitsOf(name) }] as const),
  ),
);

/** Undefined for a hybrid or a custom class. */
export function columnTypeFor(sqlalchemyName: string): ColumnType | undefined {
  return BY_SQLALCHEMY_NAME.get(sqlalchemyName.trim().toLowerCase());
}
