import { andThen, type MaybePromise } from '../../collections.ts';
import type { Column, ColumnPath, Key, Model, Property, Relation } from '../../datamodel/graph.ts';
import { parseKey, rowNotFound } from '../../datamodel/keys.ts';
import { type Filter, isEverything } from '../../filter/tree.ts';
import { getProperty } from '../../upstream/companion/rpc-routes.ts';
import type { Need, Row } from '../../upstream/dialects/dialect.ts';
import type { Session } from '../../upstream/session/session.ts';
import type { Aggregation, Figures, Group, Measure } from '../aggregation.ts';
import { KEY_ONLY } from '../need.ts';
import { type Outcome, settle } from '../outcome.ts';
import type { ListOptions, Query } from '../query.ts';
import type { Source } from '../source.ts';
import { aggregate, relatedFigures } from './aggregates.ts';
import { readColumn, readRelatedRow } from './fields.ts';
import { openReader } from './open-reader.ts';
import { nullsAreLow } from './order/null-order.ts';
import type { RestReader } from './reader.ts';
import { preloadRelated } from './relations/preload.ts';
import { RelatedLists } from './relations/related-lists.ts';
import { select } from './select.ts';
import { readAlias } from './single.ts';

/** Reads from outside, through the application's own REST routes. */
export class RestSource implements Source {
  readonly #reader: RestReader;

  constructor(session: Session, usesCopies: boolean) {
    this.#reader = openReader(session, usesCopies);
  }

  rows(query: Query): Promise<Row[]> {
    return select(this.#reader, query);
  }

  rowsByKey(model: Model, keys: readonly Key[], need: Need): Promise<Outcome<Row | null>[]> {
    const reader = this.#reader;
    return settle(keys, (key) =>
      parseKey(model, key) === undefined
        ? readAlias(reader, model, key, need)
        : reader.rows.one(model, key, need),
    );
  }

  async related(
    relation: Relation,
    parents: readonly Row[],
    options: ListOptions,
    need: Need,
  ): Promise<Outcome<Row[]>[]> {
    const reader = this.#reader;
    // Options may narrow a list to far fewer rows than its parent links to.
    if (isWhole(options)) await preloadRelated(reader, parents, relation, need);
    if (!relation.toMany)
      return settle(parents, (parent) => andThen(readRelatedRow(reader, parent, relation, need), asList));
    const lists = new RelatedLists(reader, relation, options);
    return settle(parents, (parent) => lists.rowsOf(parent, need));
  }

  aggregate(aggregation: Aggregation): Promise<Group[]> {
    return aggregate(this.#reader, aggregation);
  }

  relatedFigures(
    relation: Relation,
    parents: readonly Row[],
    where: Filter,
    measures: readonly Measure[],
  ): Promise<Outcome<Figures>[]> {
    return relatedFigures(this.#reader, relation, parents, where, measures);
  }

  value(row: Row, column: Column): MaybePromise<unknown> {
    return readColumn(this.#reader, row, column);
  }

  nullsAreLow(model: Model, path: ColumnPath): Promise<boolean> {
    return nullsAreLow(this.#reader, model, path);
  }

  /** One call for each row. The RPC routes run no guard, so the row is read as the caller first. */
  payloads({ model, name }: Property, rows: readonly Row[]): Promise<Outcome<string>[]> {
    const reader = this.#reader;
    return settle(rows, async ({ source, key }) => {
      if (!(await reader.rows.one(source, key, KEY_ONLY))) throw rowNotFound(source, key);
      return getProperty(reader.session, { model, key, name });
    });
  }

  release(): void {
    this.#reader.store.clear();
  }
}

function isWhole({ where, order, offset, limit }: ListOptions): boolean {
  return isEverything(where) && order.length === 0 && offset === 0 && limit === undefined;
}

function asList(row: Row | null): Row[] {
  return row ? [row] : [];
}
