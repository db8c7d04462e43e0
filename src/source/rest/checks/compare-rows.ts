import type { Column } from '../../../datamodel/graph.ts';
import { hasIntegerKey, isAscending } from '../../../datamodel/keys.ts';
import type { Dialect, OrderTerm, Row } from '../../../upstream/dialects/dialect.ts';
import { soleKeyTerm } from '../../query.ts';
import { compareTexts } from './text.ts';

// Throughout, undefined means that the rows in hand cannot tell.

/** The value that the row itself shows. */
export function shownValue(dialect: Dialect, row: Row, column: Column): unknown {
  if (column === row.model.key) return row.key;
  const wire = dialect.value(row, column);
  return wire === null || wire === undefined ? wire : column.type.fromWire(wire);
}

/** Neither value is null. */
export function compareValues(column: Column, left: unknown, right: unknown): number | undefined {
  if (left === right) return 0;
  if (typeof left === 'number' && typeof right === 'number') return left - right;
  if (column.type.compare) return column.type.compare(left, right);
  // An enum may sort as it was declared.
  return column.enum || column.type.name === 'JSON' ? undefined : compareTexts(String(left), String(right));
}

export function compareRows(
  dialect: Dialect,
  order: readonly OrderTerm[],
  [left, right]: readonly [Row, Row],
  nullsLow?: boolean,
): number | undefined {
  for (const { through, column, descending } of order) {
    if (through.length > 0) return undefined;
    const [first, second] = [shownValue(dialect, left, column), shownValue(dialect, right, column)];
    if (first === undefined || second === undefined) return undefined;
    if (first === second) continue;
    const byNull = nullsLow === undefined ? undefined : (first === null) === nullsLow ? -1 : 1;
    const difference = first === null || second === null ? byNull : compareValues(column, first, second);
    if (difference !== 0) return difference && (descending ? -difference : difference);
  }
  return 0;
}

export interface OrderVerdict {
  /** Every row is known to follow the one before. */
  isSure: boolean;
  /** Two neighbours that seem to be the wrong way round. */
  misplaced?: [Row, Row];
}

export function judgeOrder(
  dialect: Dialect,
  order: readonly OrderTerm[],
  rows: readonly Row[],
): OrderVerdict {
  const byKey = soleKeyTerm(order);
  if (byKey && hasIntegerKey(byKey.column.model)) {
    const keys = rows.map(({ key }) => key);
    if (isAscending(byKey.descending ? keys.reverse() : keys)) return { isSure: true };
  }
  let isSure = true;
  for (let index = 1; index < rows.length; index++) {
    const pair = [rows[index - 1], rows[index]] as [Row, Row];
    const difference = compareRows(dialect, order, pair);
    if (difference === undefined) isSure = false;
    else if (difference > 0) return { isSure: false, misplaced: pair };
  }
  return { isSure };
}
