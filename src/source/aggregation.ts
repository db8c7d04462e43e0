import Big from 'big.js';
import { getOrCreate } from '../collections.ts';
import { COLUMN_TYPES } from '../datamodel/column-types.ts';
import { derivedColumn } from '../datamodel/columns.ts';
import type { Column, Model } from '../datamodel/graph.ts';
import { holdsExactly } from '../filter/exact.ts';
import { columnsIn, EVERYTHING, type Filter } from '../filter/tree.ts';
import type { Direction } from '../upstream/dialects/dialect.ts';
import { type Outcome, unwrap } from './outcome.ts';

export type ColumnFunction = 'sum' | 'avg' | 'min' | 'max' | 'countDistinct';

/** One figure about a set of rows. Equal measures are the same object. */
export type Measure = { kind: 'count' } | { kind: ColumnFunction; column: Column };

export const COUNT: Measure = { kind: 'count' };

const MEASURES = new WeakMap<Column, Map<ColumnFunction, Measure>>();

export function measureOf(kind: ColumnFunction, column: Column): Measure {
  const measures = getOrCreate(MEASURES, column, () => new Map());
  return getOrCreate(measures, kind, () => ({ kind, column }));
}

const FIGURE_MEASURES = new WeakMap<Column, Measure>();

/** Stands for a count or a sum in a filter on groups. */
export function figureColumn(model: Model, measure: Measure): Column {
  const { type } = 'column' in measure ? measure.column : { type: COLUMN_TYPES.Int };
  const isIntegerSum = measure !== COUNT && type.numeric === 'integer';
  const column = derivedColumn(
    model,
    measure.kind,
    isIntegerSum ? { ...COLUMN_TYPES.BigInt, unsigned: true } : type,
  );
  FIGURE_MEASURES.set(column, measure);
  return column;
}

export function measureBehind(figure: Column): Measure {
  return FIGURE_MEASURES.get(figure) as Measure;
}

export function measuresIn(having: Filter): Measure[] {
  return columnsIn(having).map(measureBehind);
}

/** Values as callers see them. As in SQL, NULLs are passed over, and no values give null. */
export type Figures = ReadonlyMap<Measure, Outcome<unknown>>;

export interface Group {
  /** The values that the group's rows share. */
  key: ReadonlyMap<Column, unknown>;
  figures: Figures;
}

/** By one of the grouped columns, or by one of the aggregation's measures. */
export interface GroupOrderTerm extends Direction {
  by: Column | Measure;
}

export interface Aggregation {
  model: Model;
  where: Filter;
  by: readonly Column[];
  /** They include those that `having` and `order` name. */
  measures: readonly Measure[];
  /** Junctions and comparisons of figure columns. It applies before the limit. */
  having: Filter;
  /** The grouped columns, ascending, break ties. */
  order: readonly GroupOrderTerm[];
  limit: number | undefined;
}

export function overAll(model: Model, where: Filter, measures: readonly Measure[]): Aggregation {
  return { model, where, measures, by: [], having: EVERYTHING, order: [], limit: undefined };
}

/** Applies `having` and the limit to all the groups, which are in order. */
export function groupsWanted(groups: readonly Group[], { having, limit }: Aggregation): Group[] {
  return groups.filter(({ figures }) => meets(figures, having)).slice(0, limit);
}

function meets(figures: Figures, having: Filter): boolean {
  if (having.kind === 'compare')
    return holdsExactly(having, unwrap(figures.get(measureBehind(having.column))));
  if (!('parts' in having)) throw new TypeError('Groups are filtered by their figures alone.');
  return having.parts[having.kind === 'and' ? 'every' : 'some']((part) => meets(figures, part));
}

/** What a sum and an average are worked out from, so that every source rounds alike. */
export interface Total {
  /** Exact, with as many decimal places as the value that has the most. */
  sum: string;
  /** How many values are not NULL. */
  count: number;
}

export function totalOf(values: readonly unknown[]): Total {
  let sum = new Big(0);
  let scale = 0;
  for (const value of values) {
    sum = sum.plus(String(value));
    scale = Math.max(scale, String(value).split('.')[1]?.length ?? 0);
  }
  return { sum: sum.toFixed(typeof values[0] === 'number' ? undefined : scale), count: values.length };
}

/** Integer and decimal sums are exact strings. */
export function sumOf({ type }: Column, { sum, count }: Total): string | number | null {
  if (count === 0) return null;
  return type.numeric === 'float' ? Number(sum) : sum;
}

/** A Decimal or BigInt average is a decimal string, to 20 places. */
export function averageOf({ type }: Column, { sum, count }: Total): string | number | null {
  if (count === 0) return null;
  const isExact = type.name === 'Decimal' || type.name === 'BigInt';
  return isExact ? new Big(sum).div(count).toFixed() : Number(sum) / count;
}
