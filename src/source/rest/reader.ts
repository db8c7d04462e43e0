import type DataLoader from 'dataloader';
import type { MaybePromise } from '../../collections.ts';
import type { Limits } from '../../config/limits.ts';
import type { Column, Key, Model } from '../../datamodel/graph.ts';
import type { Dialect, Need, Row } from '../../upstream/dialect.ts';
import type { Session } from '../../upstream/session.ts';
import type { RowStore } from './row-store.ts';

export interface RowsByKey {
  /** Null when there is no such row, or none that the caller may see. */
  one(model: Model, key: Key, need: Need): MaybePromise<Row | null>;
  /** The rows that the caller may see, in the order of the keys. */
  many(model: Model, keys: readonly Key[], need: Need): MaybePromise<Row[]>;
  /** Loads ahead of `one` and `many`. It leaves a failure for them to report, so that it is not tried twice. */
  preload(model: Model, keys: readonly Key[], need: Need): Promise<void> | undefined;
}

/** Everything that one operation remembers of its REST reads. A write makes it stale, and a new one takes over. */
export interface RestReader {
  readonly session: Session;
  readonly dialect: Dialect;
  readonly limits: Limits;
  /** Whether a trusted model's embedded copies may stand in for its rows. */
  readonly usesCopies: boolean;
  readonly store: RowStore;
  readonly rows: RowsByKey;
  /** The keys of the rows that hold a value in the column. */
  readonly keysByValue: Map<Column, DataLoader<unknown, Key[]>>;
  /** The models whose shape is being learned from a row, or has been. */
  readonly shapes: Map<Model, Promise<void>>;
  /** A second reader that uses no copies, for a row whose stored copy has turned out not to do. */
  withoutCopies(): RestReader;
}
