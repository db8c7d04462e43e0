import Big from 'big.js';
import { groupBy, isPresent } from '../../collections.ts';
import type { Column, Key, Model } from '../../datamodel/graph.ts';
import { and, compare, type Filter } from '../../filter/tree.ts';
import { stringifyJson } from '../../json.ts';
import type { Need, Row } from '../../upstream/dialect.ts';
import { mergeNeeds, needFor, needForOne } from '../need.ts';
import { queryFor } from '../query.ts';
import { readColumn } from './fields.ts';
import type { Reader } from './reader.ts';
import { count, select } from './select.ts';

/** A set of rows to aggregate over. As in SQL, NULLs are passed over, and no values give null. */
export interface RowSet {
  count(): Promise<number>;
  values(column: Column): Promise<unknown[]>;
  extreme(column: Column, which: 'min' | 'max'): Promise<unknown>;
}

export interface Group extends RowSet {
  /** The values that the group's rows share. */
  key: ReadonlyMap<Column, unknown>;
}

/** Counts and extremes are left to the database. Only a sum or an average reads the rows. */
export function matchingRows(reader: Reader, model: Model, where: Filter, need: Need): RowSet {
  let rows: Promise<Row[]> | undefined;
  return {
    count: () => count(reader, model, where),
    async values(column) {
      rows ??= select(reader, queryFor(model, where, need));
      return valuesOf(reader, await rows, column);
    },
    async extreme(column, which) {
      const query = queryFor(model, and(where, compare(column, 'notNull')), needForOne(column));
      const order = [{ through: [], column, descending: which === 'max' }];
      const [row] = await select(reader, { ...query, order, limit: 1 });
      return row ? readColumn(reader, row, column) : null;
    },
  };
}

/** The groups in the order of their keys. */
export async function groupRows(
  reader: Reader,
  model: Model,
  where: Filter,
  by: readonly Column[],
  need: Need,
): Promise<Group[]> {
  const query = queryFor(model, where, mergeNeeds([need, needFor(by)]));
  const sortedBy = (columns: readonly Column[]): Promise<Row[]> =>
    select(reader, {
      ...query,
      order: columns.map((column) => ({ through: [], column, descending: false })),
    });
  const ranksBy = (column: Column): Promise<Map<Key, number>> =>
    reader.once(
      query,
      column,
      async () => new Map((await sortedBy([column])).map(({ key }, rank) => [key, rank])),
    );

  const keyed = await Promise.all(
    (await sortedBy(by)).map(async (row) => ({
      row,
      values: await Promise.all(by.map(async (column) => readColumn(reader, row, column))),
    })),
  );
  return [...groupBy(keyed, ({ values }) => stringifyJson(values)).values()].map((members) => {
    const rows = members.map(({ row }) => row);
    return {
      key: new Map(by.map((column, index) => [column, members[0]?.values[index]])),
      count: async () => rows.length,
      values: (column) => valuesOf(reader, rows, column),
      async extreme(column, which) {
        const { compare: compareValues } = column.type;
        // The order of text is the database's to decide.
        const ranks = compareValues ? undefined : await ranksBy(column);
        const sorted = ranks
          ? rows.toSorted((a, b) => (ranks.get(a.key) ?? 0) - (ranks.get(b.key) ?? 0))
          : rows;
        const values = await valuesOf(reader, sorted, column);
        return (compareValues ? values.sort(compareValues) : values).at(which === 'min' ? 0 : -1) ?? null;
      },
    };
  });
}

async function valuesOf(reader: Reader, rows: readonly Row[], column: Column): Promise<unknown[]> {
  return (await Promise.all(rows.map(async (row) => readColumn(reader, row, column)))).filter(isPresent);
}

function exactSum(values: readonly unknown[]): Big {
  return values.reduce((total: Big, value) => total.plus(String(value)), new Big(0));
}

/** Integer and decimal sums are exact strings; a decimal sum keeps the column's scale. */
export function sumOf(column: Column, values: readonly unknown[]): string | number | null {
  if (values.length === 0) return null;
  if (column.type.numeric === 'float') return exactSum(values).toNumber();
  const scale = values.reduce(
    (most: number, value) => Math.max(most, String(value).split('.')[1]?.length ?? 0),
    0,
  );
  return exactSum(values).toFixed(scale);
}

/** A Decimal or BigInt average is a decimal string, to 20 places. */
export function averageOf(column: Column, values: readonly unknown[]): string | number | null {
  if (values.length === 0) return null;
  const total = exactSum(values);
  const isExact = column.type.name === 'Decimal' || column.type.name === 'BigInt';
  return isExact ? total.div(values.length).toFixed() : total.toNumber() / values.length;
}
