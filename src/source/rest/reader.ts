import type DataLoader from 'dataloader';
import type { MaybePromise } from '../../collections.ts';
import type { Limits } from '../../config/limits.ts';
import type { Column, Key, Model, Relation, StoredField } from '../../datamodel/graph.ts';
import type { Dialect, Need, Row } from '../../upstream/dialects/dialect.ts';
import type { CallerNotes } from '../../upstream/learned.ts';
import type { Session } from '../../upstream/session/session.ts';
import type { RowStore } from './row-store.ts';

export interface RowsByKey {
  /** Null when there is no such row, or none that the caller may see. */
  one(model: Model, key: Key, need: Need): MaybePromise<Row | null>;
  /** The rows that the caller may see, in the order of the keys. */
  many(model: Model, keys: readonly Key[], need: Need): MaybePromise<Row[]>;
  /** Loads ahead of `one` and `many`. It leaves a failure for them to report, so that it is not tried twice. */
  preload(model: Model, keys: readonly Key[], need: Need): Promise<void> | undefined;
}

/** A parent's key, and the keys that it links to. */
export interface Links {
  parent: Key;
  children: readonly Key[];
}

/** What this operation's replies have shown. Its later requests allow for that. */
export interface Findings {
  /** The longest path that is thought to arrive with its query string. */
  longestPath: number;
  /** Models whose pages have had rows taken out. */
  readonly thinned: Set<Model>;
  /** Models whose unpaged read was refused. */
  readonly pagedOnly: Set<Model>;
  /** Models whose requests may be changed in any way. */
  readonly suspects: Set<Model>;
}

/** Everything that one operation remembers of its REST reads. A write makes it stale, and a new one takes over. */
export interface RestReader {
  readonly session: Session;
  readonly dialect: Dialect;
  readonly limits: Limits;
  /** Whether a trusted model's embedded copies may stand in for its rows. */
  readonly usesCopies: boolean;
  /** A write rests on these reads: every filter is proven afresh, and none is made up for by the gateway. */
  readonly isStrict: boolean;
  readonly notes: CallerNotes;
  readonly findings: Findings;
  readonly store: RowStore;
  readonly rows: RowsByKey;
  /** The keys of the rows that hold a value in the column. */
  readonly keysByValue: Map<Column, DataLoader<unknown, Key[]>>;
  /** The keys of a parent's related rows, found from their side. */
  readonly keysByParent: Map<Relation, DataLoader<Key, Key[]>>;
  /** A parent's links, with those that its server has missed. */
  readonly respelledLinks: Map<Relation, DataLoader<Links, Key[], Key>>;
  /** Whether a row's own URL gives a field that lists lack, as the first such row has shown. */
  readonly singlesCarry: Map<StoredField, Promise<boolean>>;
  /** The models whose shape is being learned from a row, or has been. */
  readonly shapes: Map<Model, Promise<void>>;
  /** Filters and orders need these three, which in turn run filters and orders. */
  columnOf(row: Row, column: Column): MaybePromise<unknown>;
  linksOf(row: Row, relation: Relation): MaybePromise<Key[]>;
  countOf(row: Row, relation: Relation): MaybePromise<number>;
  /** A second reader that uses no copies, for a row whose stored copy has turned out not to do. */
  withoutCopies(): RestReader;
}
