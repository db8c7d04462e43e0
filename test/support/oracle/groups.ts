// Generates what shapes groups: time buckets, and conditions on counts and sums.
import fc from 'fast-check';
import { Temporal } from 'temporal-polyfill';
import type { Clause } from './clause.ts';
import { NO_FILTER, valueTest, weighted } from './filters.ts';
import { type Alias, type Contents, literal, ownColumns, TABLES } from './tables.ts';

type Clock = Temporal.PlainDateTime;

const STARTS: Record<string, (day: Clock, clock: Clock) => Clock> = {
  HOUR: (day, { hour }) => day.with({ hour }),
  DAY: (day) => day,
  WEEK: (day) => day.subtract({ days: day.dayOfWeek - 1 }),
  MONTH: (day) => day.with({ day: 1 }),
  QUARTER: (day) => day.with({ day: 1, month: day.month - ((day.month - 1) % 3) }),
  YEAR: (day) => day.with({ day: 1, month: 1 }),
};

export interface GroupKey {
  name: string;
  unit?: string;
  sql(row: Alias): string;
}

/** A column, or for a date often its bucket. Each database spells buckets in its own way, so the SQL lists them. */
export function groupKey(table: string, name: string, contents: Contents): fc.Arbitrary<GroupKey> {
  const [kind, column] = TABLES[table].columns[name];
  const plain = fc.constant<GroupKey>({ name, sql: (row) => row.column(name) });
  if (kind !== 'date' && kind !== 'datetime') return plain;
  const stored = [...new Set(contents[table].flatMap((row) => (row[column] as string) ?? []))];
  const units = Object.keys(STARTS).slice(kind === 'date' ? 1 : 0);
  const bucket = fc.constantFrom(...units).map((unit): GroupKey => {
    const cases = stored.map((value) => {
      const clock = Temporal.PlainDateTime.from(value);
      const start = STARTS[unit](clock.withPlainTime(), clock);
      return `WHEN ${literal(kind, value)} THEN '${kind === 'date' ? start.toPlainDate() : start}'`;
    });
    return { name, unit, sql: (row) => `CASE ${row.column(name)} ${cases.join(' ')} END` };
  });
  return weighted([1, plain], [4, bucket]);
}

export const summable = (table: string) => ownColumns(table, ['int', 'float', 'decimal']);

/** Rounded, since SQLite adds decimals as floats, and equal sums must tie. */
export const sumSql = (row: Alias, name: string) =>
  `round(CAST(sum(${row.column(name)}) AS decimal(20, 4)), 2)`;

export function havingOn(table: string, contents: Contents): fc.Arbitrary<Clause> {
  const byCount = valueTest('int', fc.nat(4)).map(
    ({ input, sql }): Clause => ({ input: { count: input }, sql: () => `(${sql('count(*)')})` }),
  );
  const bySum = summable(table).map((name) => {
    const stored = contents[table].flatMap((row) => row[TABLES[table].columns[name][1]] ?? []);
    return valueTest('int', fc.constantFrom(...stored.map(Number))).map(
      ({ input, sql }): Clause => ({
        input: { sum: { [name]: input } },
        sql: (row) => `(${sql(sumSql(row, name))})`,
      }),
    );
  });
  const one = fc.oneof(byCount, ...bySum);
  const nested = fc.tuple(one, one).map(
    ([left, right]): Clause => ({
      input: { or: [left.input, { not: right.input }] },
      sql: (row) => `(${left.sql(row)} OR NOT ${right.sql(row)})`,
    }),
  );
  return weighted([3, fc.constant(NO_FILTER)], [2, one], [1, nested]);
}
