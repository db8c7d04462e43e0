import DataLoader from 'dataloader';
import { andThen, getOrCreate, type MaybePromise, unique } from '../../collections.ts';
import type { Column, ColumnPath, Key, Model, Property, Relation } from '../../datamodel/graph.ts';
import { type Filter, isEverything } from '../../filter/tree.ts';
import type { JsonObject } from '../../json.ts';
import { replyOf } from '../../upstream/companion/batch.ts';
import { propertyPayload } from '../../upstream/companion/rpc-routes.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { malformedReply } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import {
  type Aggregation,
  COUNT,
  type Figures,
  type Group,
  groupsWanted,
  type Measure,
} from '../aggregation.ts';
import { type Foresight, KEY_ONLY, needForOne } from '../need.ts';
import { type Outcome, settle, unwrap } from '../outcome.ts';
import { ALL_ROWS, type ListOptions, type Query, rowsToTake, tooManyRows, totalOrder } from '../query.ts';
import type { Source } from '../source.ts';
import { Batches } from './batches.ts';
import { KeyReads } from './by-key.ts';
import { encodeGrouping, encodeHaving, encodeMeasures, encodeSearch, isDirect, stepsOf } from './encode.ts';
import { type Planner, plannerFor, sequelAlong } from './plan.ts';
import { type Answer, DirectRow, OVER_REST, Results } from './results.ts';

/** Reads from inside, through the companion's batch route. What that cannot read goes to another source. */
export class DirectSource implements Source {
  readonly #session: Session;
  readonly #rest: Source;
  readonly #planner: Planner;
  readonly #results: Results;
  readonly #batches: Batches;
  readonly #keyed: KeyReads;
  /** For a column that a row was not read with. */
  readonly #late = new Map<Column, DataLoader<Row, unknown>>();

  /** What a write rests on is not held up by the hooks of single reads, which REST would not run for it. */
  constructor(session: Session, rest: Source, passesRowHooks: boolean) {
    this.#session = session;
    this.#rest = rest;
    this.#planner = plannerFor(session.upstream.graph, session.limits, passesRowHooks);
    this.#results = new Results(session);
    this.#batches = new Batches(session, this.#results);
    this.#keyed = new KeyReads(this.#planner, this.#batches, this.#results);
  }

  async rows(query: Query): Promise<Row[]> {
    const { model, where, order, offset, limit } = query;
    const { limits } = this.#session;
    const search = isDirect(model) && encodeSearch(where, totalOrder(model, order), this.#planner.features);
    if (!search) return this.#rest.rows(query);
    if (limit === 0) return [];
    if (limit !== undefined && limit > limits.listRows) throw tooManyRows(model, limits);
    const shape = this.#planner.shape(model, query.need);
    const most = limit ?? rowsToTake(query, limits) - 1;
    const result = await this.#batches.read(model, { ...search, ...shape.wire, offset, limit, most });
    return result === OVER_REST ? this.#rest.rows(query) : this.#results.rows(result, shape);
  }

  async rowsByKey(model: Model, keys: readonly Key[], need: Foresight): Promise<Outcome<Row | null>[]> {
    const overRest = (left: readonly Key[]): Promise<Outcome<Row | null>[]> =>
      this.#rest.rowsByKey(model, left, need);
    if (!isDirect(model) || model.singleReads) return overRest(keys);
    return completed(keys, await this.#keyed.byKey(this.#planner.shape(model, need), keys, 'id'), overRest);
  }

  async related(
    relation: Relation,
    parents: readonly Row[],
    options: ListOptions,
    need: Foresight,
  ): Promise<Outcome<Row[]>[]> {
    if (relation.through && !relation.toMany) return this.#along(stepsOf(relation), parents, need);
    const answers = await this.#keyed.below<Row[]>(parents, { relation, options, need });
    return completed(parents, answers, (left) => this.#rest.related(relation, left, options, need));
  }

  async aggregate(aggregation: Aggregation): Promise<Group[]> {
    const { model, where, by, having, limit } = aggregation;
    const { features } = this.#planner;
    const measures = aggregation.measures.length > 0 ? aggregation.measures : [COUNT];
    const search = isDirect(model) && encodeSearch(where, [], features);
    const [grouping, encoded] = [encodeGrouping(by, features), encodeMeasures(measures, features)];
    if (!search || !grouping || !encoded) return this.#rest.aggregate(aggregation);
    const places = [...by, ...measures];
    const allGroups = {
      ...search,
      by: grouping,
      measures: encoded,
      order: aggregation.order.map(({ by, ...direction }) => ({ index: places.indexOf(by), ...direction })),
      most: this.#session.limits.listRows,
    };
    const read = async (changes: JsonObject): Promise<Group[] | undefined> => {
      const result = await this.#batches
        .read(model, { ...allGroups, ...changes })
        .catch((error: Error) => error);
      if (result === OVER_REST) return undefined;
      if (!(result instanceof Error)) return this.#results.groups(result, model, by, measures);
      if (by.length > 0) throw result;
      // The one group is always there, and each of its figures fails.
      return [{ key: new Map(), figures: new Map(measures.map((measure) => [measure, result])) }];
    };
    if (isEverything(having)) return (await read({ limit })) ?? this.#rest.aggregate(aggregation);
    const wanted = features?.has('having') && (await read({ limit, having: encodeHaving(having, places) }));
    if (wanted) return wanted;
    const groups = await read({});
    return groups ? groupsWanted(groups, aggregation) : this.#rest.aggregate(aggregation);
  }

  async relatedFigures(
    relation: Relation,
    parents: readonly Row[],
    where: Filter,
    measures: readonly Measure[],
  ): Promise<Outcome<Figures>[]> {
    const sequel = { relation, options: { ...ALL_ROWS, where }, need: KEY_ONLY, measures };
    const answers = await this.#keyed.below<Figures>(parents, sequel);
    return completed(parents, answers, (left) => this.#rest.relatedFigures(relation, left, where, measures));
  }

  value(row: Row, column: Column): MaybePromise<unknown> {
    if (!(row instanceof DirectRow)) return this.#rest.value(row, column);
    const wire = row.attributes[column.wireName];
    const value = wire === null || wire === undefined ? wire : column.type.fromWire(wire);
    if (value !== undefined && !column.parts) return value;
    // The other source knows what to say of a value that is not of its type, or that a view has dropped.
    if (column.parts || row.asked.has(column)) return this.#rest.value(row, column);
    const create = (): DataLoader<Row, unknown> => new DataLoader((rows) => this.#values(column, rows));
    return getOrCreate(this.#late, column, create).load(row);
  }

  async nullsAreLow(model: Model, path: ColumnPath): Promise<boolean> {
    const { features } = this.#planner;
    if (features?.has('nullsLow')) return true;
    return !features?.has('nullsHigh') && this.#rest.nullsAreLow(model, path);
  }

  async payloads(property: Property, rows: readonly Row[]): Promise<Outcome<string>[]> {
    const { model, name } = property;
    const result = isDirect(model)
      ? await this.#batches.read(model, { property: name, keys: rows.map(({ key }) => key) })
      : OVER_REST;
    if (result === OVER_REST) return this.#rest.payloads(property, rows);
    const subject = `read ${model.name}.${name}`;
    const { answers } = result;
    if (!Array.isArray(answers) || answers.length !== rows.length) throw malformedReply(subject);
    return settle([...rows.entries()], ([place, { key }]) => {
      const reply = replyOf(answers[place]);
      const settled =
        reply.status < 300
          ? Promise.resolve(reply)
          : Promise.reject(this.#session.errorFor(reply, subject, false));
      return propertyPayload({ model, key, name }, settled);
    });
  }

  release(): void {
    this.#late.clear();
    this.#rest.release();
  }

  /** Follows to-one relations from each parent. */
  async #along(
    steps: readonly Relation[],
    parents: readonly Row[],
    need: Foresight,
  ): Promise<Outcome<Row[]>[]> {
    const first = sequelAlong(steps, need);
    const reached = await this.related(first.relation, parents, ALL_ROWS, first.need);
    if (steps.length === 1) return reached;
    const rows = unique(reached.flatMap((outcome) => (outcome instanceof Error ? [] : outcome)));
    const ends = await this.#along(steps.slice(1), rows, need);
    const endOf = new Map(rows.map((row, place) => [row, ends[place]]));
    return reached.map((outcome) =>
      outcome instanceof Error ? outcome : (endOf.get(outcome[0] as Row) ?? []),
    );
  }

  async #values(column: Column, rows: readonly Row[]): Promise<Outcome<unknown>[]> {
    const { proxy } = column;
    if (proxy) {
      const owners = await this.#along(proxy.through.flatMap(stepsOf), rows, needForOne(proxy.column));
      return settle(owners, (outcome) => {
        const [owner] = unwrap(outcome);
        return owner ? this.value(owner, proxy.column) : null;
      });
    }
    const model = rows.every(({ source }) => source === rows[0]?.source)
      ? (rows[0] as Row).source
      : column.model;
    const keys = rows.map(({ key }) => key);
    const again = isDirect(model)
      ? await this.#keyed.byKey(this.#planner.shape(model, needForOne(column)), keys, 'parent')
      : [];
    return settle([...rows.entries()], ([place, row]) => {
      const fresh = again[place];
      if (fresh instanceof Error) throw fresh;
      return this.#rest.value(fresh instanceof DirectRow ? fresh : row, column);
    });
  }
}

/** Has the other source answer for the items that the batch route could not. */
function completed<Item, Value>(
  items: readonly Item[],
  answers: Answer<Value>[],
  overRest: (left: readonly Item[]) => Promise<Outcome<Value>[]>,
): MaybePromise<Outcome<Value>[]> {
  if (!answers.includes(OVER_REST)) return answers as Outcome<Value>[];
  return andThen(overRest(items.filter((_, place) => answers[place] === OVER_REST)), (outcomes) => {
    let next = 0;
    return answers.map((answer) => (answer === OVER_REST ? (outcomes[next++] as Outcome<Value>) : answer));
  });
}
