// How REST's spelling of a value compares with GraphQL's.
import Big from 'big.js';
import type { Column } from '../datamodel/graph.ts';
import { isJsonObject } from '../json.ts';

/** `fraction`: a database may hold more digits than it shows. `text`: its order depends on a collation. */
export type Kind = 'integer' | 'fraction' | 'boolean' | 'moment' | 'text' | 'json';

const KINDS: Record<Column['type']['name'], Kind> = {
  Int: 'integer',
  BigInt: 'integer',
  Float: 'fraction',
  Decimal: 'fraction',
  Duration: 'fraction',
  Boolean: 'boolean',
  String: 'text',
  UUID: 'text',
  Date: 'moment',
  Time: 'moment',
  DateTime: 'moment',
  JSON: 'json',
};

const NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MOMENT = /^(\d{4}-\d\d-\d\d)?[T ]?(\d\d:\d\d(?::\d\d)?)?(?:\.(\d+))?(Z|[+-]\d\d:\d\d)?$/;
/** The precision of a FLOAT column. */
const ROUNDING = 1e-6;

export function kindOf({ type }: Column): Kind {
  return KINDS[type.name];
}

/** Where a value lies on a number line, if it is of the kind and the kind has one. */
export function magnitudeOf(kind: Kind, value: unknown, { wallClock = false } = {}): Big | undefined {
  if (kind === 'text' || kind === 'json' || typeof value === 'object') return undefined;
  const text = String(typeof value === 'boolean' ? Number(value) : value);
  if (kind !== 'moment') return NUMBER.test(text) ? new Big(text) : undefined;
  const [whole, date = '1970-01-01', time = '00:00', fraction = '0', offset = 'Z'] = MOMENT.exec(text) ?? [];
  const milliseconds = whole ? Date.parse(`${date}T${time}${wallClock ? 'Z' : offset}`) : Number.NaN;
  return Number.isNaN(milliseconds) ? undefined : new Big(milliseconds / 1000).plus(`0.${fraction}`);
}

/** Text goes by code point. Neither value is null. */
export function compareValues(kind: Kind, left: unknown, right: unknown): number {
  const [from, to] = [magnitudeOf(kind, left), magnitudeOf(kind, right)];
  return from && to ? from.cmp(to) : Buffer.compare(Buffer.from(String(left)), Buffer.from(String(right)));
}

export function isSame(kind: Kind, rest: unknown, gateway: unknown): boolean {
  if (kind === 'json' || typeof rest === 'object' || typeof gateway === 'object' || gateway === undefined)
    return isSameJson(rest, gateway);
  // Under timeZone, a value without an offset keeps its wall clock and gains one.
  const wallClock = kind === 'moment' && !MOMENT.exec(String(rest))?.[4];
  const [shown, given] = [rest, gateway].map((value) => magnitudeOf(kind, value, { wallClock }));
  return shown && given ? shown.eq(given) : String(rest) === String(gateway);
}

/** For sums and averages of fractions, whose last digits depend on the order of adding. */
export function isClose(expected: Big, given: unknown): boolean {
  const margin = expected.abs().plus(ROUNDING).times(ROUNDING);
  return magnitudeOf('fraction', given)?.minus(expected).abs().lte(margin) ?? false;
}

/** The same for all spellings that some collation takes for equal. */
export function folded(value: unknown): string {
  return String(value).normalize('NFKD').replace(/\p{M}/gu, '').toUpperCase().trimEnd();
}

function isSameJson(rest: unknown, gateway: unknown): boolean {
  if (Array.isArray(rest) && Array.isArray(gateway))
    return rest.length === gateway.length && rest.every((item, index) => isSameJson(item, gateway[index]));
  if (isJsonObject(rest) && isJsonObject(gateway)) {
    const names = Object.keys({ ...rest, ...gateway });
    return names.every((name) => isSameJson(rest[name], gateway[name]));
  }
  // The gateway gives an integer beyond 2^53 as text.
  return rest === gateway || (typeof rest === 'bigint' && String(rest) === gateway);
}
