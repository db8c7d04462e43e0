import { derivedColumn } from '../datamodel/columns.ts';
import type { Column } from '../datamodel/graph.ts';
import { formatMoment, momentOf, startOf, type TimeUnit, toUtc } from '../datamodel/temporal.ts';

/** Stands for the start of the unit that the column's value lies in. */
export function bucketColumn(column: Column, unit: TimeUnit): Column {
  const { model, name, type, nullable } = column;
  return { ...derivedColumn(model, name, type), nullable, bucket: { of: column, unit } };
}

/** The column itself, or the one that it is a bucket of. */
export function unbucketed(column: Column): Column {
  return column.bucket?.of ?? column;
}

/** A bucket's value, given that of its column. It goes by the clocks of the column's zone, or else by UTC. */
export function bucketOf({ of: { type }, unit }: NonNullable<Column['bucket']>, value: unknown): unknown {
  if (value === null) return null;
  const isDate = type.name === 'Date';
  const shown = momentOf(isDate ? `${value}T00:00` : String(value));
  const moment = type.zone === undefined ? toUtc(shown) : { ...shown, offset: undefined };
  const start = formatMoment({ ...moment, clock: startOf(unit, moment.clock) });
  return type.fromWire(isDate ? start.slice(0, 10) : start);
}
