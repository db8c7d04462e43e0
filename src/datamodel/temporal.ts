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

/** `iso` is Python's `isoformat()`. `sql` is how SQLAlchemy stores the value in SQLite. */
export function formatMoment({ clock, hasDate, offset }: Moment, style: 'iso' | 'sql' = 'iso'): string {
  const micros = ((clock % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const iso = new Date(Number((clock - micros) / 1000n)).toISOString();
  const date = hasDate ? iso.slice(0, -14) + (style === 'iso' ? 'T' : ' ') : '';
  const fraction = micros > 0n || style === 'sql' ? `.${String(micros).padStart(6, '0')}` : '';
  return date + iso.slice(-13, -5) + fraction + (offset === undefined ? '' : formatOffset(offset));
}

function formatOffset(offset: number): string {
  const twoDigits = (part: number): string => String(Math.trunc(part)).padStart(2, '0');
  return `${offset < 0 ? '-' : '+'}${twoDigits(Math.abs(offset) / 60)}:${twoDigits(Math.abs(offset) % 60)}`;
}
