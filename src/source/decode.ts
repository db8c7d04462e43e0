import { type Column, keyColumnsOf, labelOf, settingOf } from '../datamodel/graph.ts';
import { parseDateTime } from '../datamodel/temporal.ts';
import { GatewayError } from '../errors.ts';
import type { Outcome } from './outcome.ts';

/** A value of the column as callers see it, or an error that names the setting which would make it fit. */
export function decoded(column: Column, wire: unknown): Outcome<unknown> {
  const { type } = column;
  const value = wire === null ? null : type.fromWire(wire);
  if (value !== undefined) return value;
  const problem =
    type.zone !== undefined && parseDateTime(String(wire))
      ? `has an offset, and timeZone must know whether the database stores that. Set ${settingOf(column, 'hasOffset')}`
      : `is not a valid ${type.name}. If its type is another, set ${settingOf(column, 'type')}`;
  return new GatewayError('UPSTREAM_ERROR', `${labelOf(column)} holds a value that ${problem}.`);
}

/** Whether only the shown values can be sorted and searched. Keys are left to the database, since rows are found by them. */
export function isEncoded(column: Column): boolean {
  return column.encoded === true && !column.foreignKeyOf && !keyColumnsOf(column.model).includes(column);
}
