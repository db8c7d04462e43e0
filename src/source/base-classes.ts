import { getOrCreate, type MaybePromise, unique } from '../collections.ts';
import {
  type Column,
  type ColumnPath,
  counterpartIn,
  type Graph,
  type Key,
  type Model,
  type Property,
  type Relation,
} from '../datamodel/graph.ts';
import { and, compare, type Filter, junction, keyIn, NOTHING, or, related } from '../filter/tree.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import { type Aggregation, COUNT, type Figures, type Group, type Measure } from './aggregation.ts';
import { type Foresight, KEY_ONLY, needFor } from './need.ts';
import { type Outcome, settle, unwrap } from './outcome.ts';
import { ALL_ROWS, type ListOptions, type Query, queryFor } from './query.ts';
import type { Source } from './source.ts';

const HAS_BASES = new WeakMap<Graph, boolean>();

export function hasBaseClasses(graph: Graph): boolean {
  return getOrCreate(HAS_BASES, graph, () => [...graph.models.values()].some(({ servedBy }) => servedBy));
}

/**
 * Adds relations to a base class with no API to another source. The embedded copies say which rows are
 * related. The rows themselves come from the subclasses' APIs, so that they pass those guards.
 */
export class BaseClassSource implements Source {
  readonly #inner: Source;

  constructor(inner: Source) {
    this.#inner = inner;
  }

  async rows(query: Query): Promise<Row[]> {
    return this.#inner.rows(await this.#resolved(query));
  }

  rowsByKey(model: Model, keys: readonly Key[], need: Foresight): Promise<Outcome<Row | null>[]> {
    return this.#inner.rowsByKey(model, keys, need);
  }

  async related(
    relation: Relation,
    parents: readonly Row[],
    options: ListOptions,
    need: Foresight,
  ): Promise<Outcome<Row[]>[]> {
    const { target } = relation;
    if (!target.servedBy) return this.#inner.related(relation, parents, await this.#resolved(options), need);
    const lists = await this.#inner.related(relation, parents, ALL_ROWS, KEY_ONLY);
    const copies = lists.flatMap((list) => (list instanceof Error ? [] : list));
    const keys = unique(copies.filter((copy) => !isUnserved(copy)).map(({ key }) => key));
    const served = await this.#fromSubclasses(target, keys, need);
    return settle(lists, (list) =>
      unwrap(list).flatMap((copy) => (isUnserved(copy) ? copy : (unwrap(served.get(copy.key)) ?? []))),
    );
  }

  async aggregate(aggregation: Aggregation): Promise<Group[]> {
    return this.#inner.aggregate(await this.#resolved(aggregation));
  }

  async relatedFigures(
    relation: Relation,
    parents: readonly Row[],
    where: Filter,
    measures: readonly Measure[],
  ): Promise<Outcome<Figures>[]> {
    if (!relation.target.servedBy)
      return this.#inner.relatedFigures(relation, parents, await this.#withKeys(where), measures);
    // Such a relation offers no figure but its count.
    const lists = await this.related(relation, parents, ALL_ROWS, KEY_ONLY);
    return settle(lists, (list) => new Map([[COUNT, unwrap(list).length]]));
  }

  value(row: Row, column: Column): MaybePromise<unknown> {
    const isOfSubclass = column.model.servedBy !== undefined && row.model !== column.model;
    return this.#inner.value(row, isOfSubclass ? columnOf(row.model, column) : column);
  }

  nullsAreLow(model: Model, path: ColumnPath): Promise<boolean> {
    return this.#inner.nullsAreLow(model, path);
  }

  payloads(property: Property, rows: readonly Row[]): Promise<Outcome<string>[]> {
    return this.#inner.payloads(property, rows);
  }

  release(): void {
    this.#inner.release();
  }

  /** One subclass's refusal fails only the rows that no other subclass has. */
  async #fromSubclasses(base: Model, keys: readonly Key[], need: Foresight): Promise<Map<Key, Outcome<Row>>> {
    const columns = [...need.fields]
      .filter((field) => field.kind === 'column')
      .filter(({ model, hidden }) => model === base && !hidden);
    const found = new Map<Key, Outcome<Row>>();
    const read = async (subclass: Model): Promise<void> => {
      const outcomes = await this.#inner
        .rowsByKey(subclass, keys, needFor(columns.map((column) => columnOf(subclass, column))))
        .catch((error: Error) => keys.map(() => error));
      for (const [index, key] of keys.entries()) {
        const outcome = outcomes[index];
        if (outcome && !(outcome instanceof Error && found.has(key))) found.set(key, outcome);
      }
    };
    if (keys.length > 0) await Promise.all(base.servedBy?.map(read) ?? []);
    return found;
  }

  async #resolved<Read extends { where: Filter }>(read: Read): Promise<Read> {
    const where = await this.#withKeys(read.where);
    return where === read.where ? read : { ...read, where };
  }

  /** Puts the keys of the matching rows in place of each condition on a base class. Any other filter stays itself. */
  async #withKeys(filter: Filter): Promise<Filter> {
    if (!mentionsBase(filter)) return filter;
    if ('parts' in filter)
      return junction(filter.kind, await Promise.all(filter.parts.map((part) => this.#withKeys(part))));
    if (filter.kind !== 'related') return filter;
    const { relation, where, negated } = filter;
    const { servedBy, discriminator, unservedIdentities = [] } = relation.target;
    if (!servedBy) return related(relation, await this.#withKeys(where), negated);

    const matches = await Promise.all(
      servedBy.map((subclass) => this.#inner.rows(queryFor(subclass, filterOn(subclass, where), KEY_ONLY))),
    );
    const keys = matches.flat().map(({ key }) => key);
    const unserved = discriminator ? and(compare(discriminator, 'in', unservedIdentities), where) : NOTHING;
    return related(relation, or(keyIn(relation.target, keys), unserved), negated);
  }
}

function mentionsBase(filter: Filter): boolean {
  if ('parts' in filter) return filter.parts.some(mentionsBase);
  return (
    filter.kind === 'related' && (filter.relation.target.servedBy !== undefined || mentionsBase(filter.where))
  );
}

/** Whether the copy is of a class that has no API at all, and so no guards of its own. */
function isUnserved({ model: { discriminator, unservedIdentities }, attributes }: Row): boolean {
  const identity = discriminator && attributes[discriminator.wireName];
  return unservedIdentities?.some((unserved) => unserved === identity) ?? false;
}

/** A base class has no relations, so its filters are only about its columns. */
function filterOn(subclass: Model, filter: Filter): Filter {
  if ('parts' in filter) return { ...filter, parts: filter.parts.map((part) => filterOn(subclass, part)) };
  if ('columns' in filter)
    return { ...filter, columns: filter.columns.map((column) => columnOf(subclass, column)) };
  return 'column' in filter ? { ...filter, column: columnOf(subclass, filter.column) } : filter;
}

function columnOf(subclass: Model, column: Column): Column {
  const counterpart = counterpartIn(subclass, column);
  if (!counterpart) throw new TypeError(`${subclass.name} has no column ${column.name}.`);
  return counterpart;
}
