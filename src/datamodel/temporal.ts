import { Temporal } from 'temporal-polyfill';
import { getOrCreate } from '../collections.ts';

const DATE = /^\d{4}-\d{2}-\d{2}$/;
const TIME =
  /^([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,6})0*)?)?(Z|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?$/i;

const DAY = 86_400_000_000n;
const MINUTE = 60_000_000n;
const FIRST_MOMENT = BigInt(Date.parse('0001-01-01T00:00:00Z')) * 1000n;

/** A date and time, or a time of day, exact to the microsecond. `Date` stops at milliseconds and is never naive. */
export interface Moment {
  /** The wall clock, in microseconds since 1970 or, for a time of day, since midnight. */
  clock: bigint;
  hasDate: boolean;
  /** Minutes east of UTC; undefined for a naive value. */
  offset?: number;
}

export function isDate(text: string): boolean {
  if (!DATE.test(text) || text.startsWith('0000')) return false;
  // A day that its month lacks rolls over into the next.
  return new Date(text).getUTCDate() === Number(text.slice(8));
}

export function parseTime(text: string): Moment | undefined {
  const match = TIME.exec(text);
  if (!match) return undefined;
  const [, hours, minutes, seconds = '0', fraction = '', zone] = match;
  const wholeSeconds = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  const clock = BigInt(wholeSeconds) * 1_000_000n + BigInt(fraction.padEnd(6, '0'));
  return { clock, hasDate: false, offset: zone === undefined ? undefined : parseOffset(zone) };
}

export function parseDateTime(text: string): Moment | undefined {
  const date = text.slice(0, 10);
  const time = /[T ]/i.test(text.charAt(10)) ? parseTime(text.slice(11)) : undefined;
  if (!time || !isDate(date)) return undefined;
  return { ...time, clock: BigInt(Date.parse(date)) * 1000n + time.clock, hasDate: true };
}

/** For text that has already been validated as a time or as a date and time. */
export function momentOf(text: string): Moment {
  const moment = parseDateTime(text) ?? parseTime(text);
  if (!moment) throw new TypeError(`Expected an ISO 8601 time, but got ${text}.`);
  return moment;
}

export function parseOffset(zone: string): number {
  const minutes = Number(zone.slice(1, 3)) * 60 + Number(zone.slice(3).replace(':', ''));
  return zone.startsWith('-') ? -minutes : minutes;
}

/** The same instant at offset zero. A naive value stays as it is. */
export function toUtc(moment: Moment): Moment {
  if (!moment.offset) return moment;
  const clock = moment.clock - BigInt(moment.offset) * MINUTE;
  return { ...moment, clock: moment.hasDate ? clock : (clock + DAY) % DAY, offset: 0 };
}

/** One microsecond earlier, unless the type has no earlier value. */
export function justBefore(moment: Moment): Moment | undefined {
  return moment.clock > (moment.hasDate ? FIRST_MOMENT : 0n)
    ? { ...moment, clock: moment.clock - 1n }
    : undefined;
}

/** The greatest multiple of `step` that is not above the clock, before 1970 too. */
function floorTo(clock: bigint, step: bigint): bigint {
  return clock - (((clock % step) + step) % step);
}

export const TIME_UNITS = ['hour', 'day', 'week', 'month', 'quarter', 'year'] as const;

export type TimeUnit = (typeof TIME_UNITS)[number];

const MONTHS_IN = { month: 1, quarter: 3, year: 12 };
const A_MONDAY = 4n * DAY;

/** The start of the unit that the wall clock lies in. Weeks start on Monday. */
export function startOf(unit: TimeUnit, clock: bigint): bigint {
  if (unit === 'hour') return floorTo(clock, 60n * MINUTE);
  if (unit === 'day') return floorTo(clock, DAY);
  if (unit === 'week') return floorTo(clock - A_MONDAY, 7n * DAY) + A_MONDAY;
  const date = new Date(Number(floorTo(clock, DAY) / 1000n));
  const month = date.getUTCMonth();
  return BigInt(date.setUTCMonth(month - (month % MONTHS_IN[unit]), 1)) * 1000n;
}

/** `iso` is Python's `isoformat()`. `sql` is how SQLAlchemy stores the value in SQLite. */
export function formatMoment({ clock, hasDate, offset }: Moment, style: 'iso' | 'sql' = 'iso'): string {
  const micros = clock - floorTo(clock, 1_000_000n);
  const iso = new Date(Number((clock - micros) / 1000n)).toISOString();
  const date = hasDate ? iso.slice(0, -14) + (style === 'iso' ? 'T' : ' ') : '';
  const fraction = micros > 0n || style === 'sql' ? `.${String(micros).padStart(6, '0')}` : '';
  return date + iso.slice(-13, -5) + fraction + (offset === undefined ? '' : formatOffset(offset));
}

function formatOffset(offset: number): string {
  const twoDigits = (part: number): string => String(Math.trunc(part)).padStart(2, '0');
  return `${offset < 0 ? '-' : '+'}${twoDigits(Math.abs(offset) / 60)}:${twoDigits(Math.abs(offset) % 60)}`;
}

const MOST_DAYS_KEPT = 100_000;

/** The rules of one IANA zone. Offsets are whole minutes, as ISO 8601 has them. */
export class TimeZone {
  readonly name: string;
  /** By day. Looking an offset up costs far more than the rest of a row does. */
  readonly #offsets = new Map<bigint, number>();

  constructor(name: string) {
    this.name = name;
  }

  /** What the zone's clocks show at the moment, with their offset. A naive moment is taken to be that already. */
  show(moment: Moment): Moment {
    if (moment.offset === undefined) return { ...moment, offset: this.#offsetOfClock(moment.clock) };
    const instant = toUtc(moment).clock;
    const offset = this.#steadyOffset(instant) ?? this.#offsetAt(instant);
    return { ...moment, clock: instant + BigInt(offset) * MINUTE, offset };
  }

  /**
   * The moment as a column without a zone stores it. A time that a clock change skips has no instant of
   * its own, so it is known by the offset that `show` gave it. Offset zero is always an instant in UTC.
   */
  wallClock(moment: Moment): Moment {
    const isAsShown = moment.offset !== 0 && moment.offset === this.#offsetOfClock(moment.clock);
    return { ...(isAsShown ? moment : this.show(moment)), offset: undefined };
  }

  /** A time that a clock change repeats or skips gets the offset from before the change. */
  #offsetOfClock(clock: bigint): number {
    const steady = this.#steadyOffset(clock);
    if (steady !== undefined) return steady;
    const wall = instantOf(clock).toZonedDateTimeISO('UTC').toPlainDateTime();
    const { epochNanoseconds } = wall.toZonedDateTime(this.name, { disambiguation: 'compatible' });
    return Math.round(Number(clock - epochNanoseconds / 1000n) / Number(MINUTE));
  }

  /** Undefined within a day or two of a change. */
  #steadyOffset(near: bigint): number | undefined {
    if (this.#offsets.size > MOST_DAYS_KEPT) this.#offsets.clear();
    const day = floorTo(near, DAY);
    const at = (instant: bigint): number =>
      getOrCreate(this.#offsets, instant, () => this.#offsetAt(instant));
    const before = at(day - DAY);
    return before === at(day + 2n * DAY) ? before : undefined;
  }

  #offsetAt(instant: bigint): number {
    return Math.round(instantOf(instant).toZonedDateTimeISO(this.name).offsetNanoseconds / 60e9);
  }
}

function instantOf(microseconds: bigint): Temporal.Instant {
  return Temporal.Instant.fromEpochNanoseconds(microseconds * 1000n);
}

const ZONES = new Map<string, TimeZone>();

export function timeZoneNamed(name: string): TimeZone {
  return getOrCreate(ZONES, name, () => new TimeZone(name));
}
