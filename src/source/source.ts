import type { MaybePromise } from '../collections.ts';
import type { Column, ColumnPath, Key, Model, Property, Relation } from '../datamodel/graph.ts';
import type { Filter } from '../filter/tree.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import type { Aggregation, Figures, Group, Measure } from './aggregation.ts';
import type { Foresight } from './need.ts';
import type { Outcome } from './outcome.ts';
import type { ListOptions, Query } from './query.ts';

/**
 * A way to read the application's rows as one caller. Every answer is what SQL gives on the rows that
 * this caller may see, or is a coded error. A source may remember what it has read, so it serves one
 * operation, and only until that operation's next write.
 *
 * A method that takes a list gives one outcome for each item, in the same order.
 */
export interface Source {
  rows(query: Query): Promise<Row[]>;

  /** Null where there is no such row, or none that the caller may see. */
  rowsByKey(model: Model, keys: readonly Key[], need: Foresight): Promise<Outcome<Row | null>[]>;

  /** The options apply to each parent. A to-one relation gives no row or one. */
  related(
    relation: Relation,
    parents: readonly Row[],
    options: ListOptions,
    need: Foresight,
  ): Promise<Outcome<Row[]>[]>;

  /** With nothing to group by there is exactly one group, even of no rows. */
  aggregate(aggregation: Aggregation): Promise<Group[]>;

  relatedFigures(
    relation: Relation,
    parents: readonly Row[],
    where: Filter,
    measures: readonly Measure[],
  ): Promise<Outcome<Figures>[]>;

  /** A column's value as callers see it. A row that was read with a need for it answers at once. */
  value(row: Row, column: Column): MaybePromise<unknown>;

  /** Whether NULL sorts below every value where an order by this path does not say. */
  nullsAreLow(model: Model, path: ColumnPath): Promise<boolean>;

  /** The property's RPC payload for each row. */
  payloads(property: Property, rows: readonly Row[]): Promise<Outcome<string>[]>;

  /** Lets go of what it remembers. */
  release(): void;
}
