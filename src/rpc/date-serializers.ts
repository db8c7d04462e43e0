import type { Serializer } from '../config/settings.ts';
import {
  formatMoment,
  isDate,
  type Moment,
  parseDateTime,
  parseOffset,
  toUtc,
} from '../datamodel/temporal.ts';

const pad = (part: unknown, width = 2): string => String(part).padStart(width, '0');

function partsOf(data: unknown, least: number): unknown[] {
  if (Array.isArray(data) && data.length >= least) return data;
  throw new TypeError(`expected a list of ${least} parts`);
}

function dateText(data: unknown): string {
  const [year, month, day] = partsOf(data, 3);
  return `${pad(year, 4)}-${pad(month)}-${pad(day)}`;
}

export const dateSerializer: Serializer = {
  name: 'date',
  serialize(value) {
    if (typeof value !== 'string' || !isDate(value))
      throw new TypeError('expected a date such as "2020-01-02"');
    return value.split('-').map(Number);
  },
  deserialize: dateText,
};

export const dateTimeSerializer: Serializer = {
  name: 'datetime',
  serialize(value) {
    const given = typeof value === 'string' ? parseDateTime(value) : undefined;
    if (!given) throw new TypeError('expected a date and time such as "2020-01-02T12:00:00"');
    // Python loads a zone by name. Whole hours have one, with the sign reversed; the rest go as UTC.
    const hours = (given.offset ?? 0) / 60;
    const hasName = Number.isInteger(hours) && hours !== 0 && hours >= -12 && hours <= 14;
    const zone = hasName ? `Etc/GMT${hours > 0 ? '-' : '+'}${Math.abs(hours)}` : 'UTC';
    const clock = formatMoment({ ...(hasName ? given : toUtc(given)), offset: undefined });
    return [clock.split(/\D/).map(Number), given.offset === undefined ? null : zone];
  },
  deserialize(data) {
    const [parts, zone] = partsOf(data, 2);
    const [, , , hour, minute, second, micros = 0] = partsOf(parts, 6);
    const moment = parseDateTime(
      `${dateText(parts)}T${pad(hour)}:${pad(minute)}:${pad(second)}.${pad(micros, 6)}`,
    );
    if (!moment) throw new TypeError('expected the parts of a date and time');
    return formatMoment({ ...moment, offset: zone === null ? undefined : offsetIn(String(zone), moment) });
  },
};

/** The zone arrives as Python's `str(tzinfo)`, which each time zone library spells its own way. */
function offsetIn(zone: string, moment: Moment): number {
  if (/^(UTC|tzutc\(\))$/.test(zone)) return 0;
  const fixed = /^(?:UTC)?([+-]\d\d:\d\d)$/.exec(zone)?.[1];
  if (fixed) return parseOffset(fixed);
  const minutes = /^pytz\.FixedOffset\((-?\d+)\)$/.exec(zone)?.[1];
  if (minutes) return Number(minutes);
  const seconds = /^tzoffset\(.*, (-?\d+)\)$/.exec(zone)?.[1];
  if (seconds) return Number(seconds) / 60;
  return namedZoneOffset(/zoneinfo\/(.+)'\)$/.exec(zone)?.[1] ?? zone, moment);
}

/** A wall clock that occurs twice is taken as the first, as Python does. */
function namedZoneOffset(timeZone: string, { clock }: Moment): number {
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  const offsetAt = (milliseconds: number): number =>
    parseOffset(/[+-]\d\d:\d\d/.exec(format.format(milliseconds))?.[0] ?? '+00:00');
  const wall = Number(clock / 1000n);
  const [before, after] = [offsetAt(wall - 86_400_000), offsetAt(wall + 86_400_000)];
  return [before, after].find((offset) => offsetAt(wall - offset * 60_000) === offset) ?? before;
}
