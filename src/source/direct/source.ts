import DataLoader from 'dataloader';
import { andThen, getOrCreate, groupBy, type MaybePromise, unique } from '../../collections.ts';
import {
  type Column,
  hasField,
  type Key,
  keyColumnsOf,
  type Model,
  type Property,
  type Relation,
} from '../../datamodel/graph.ts';
import { parseKey, rowNotFound, splitKey } from '../../datamodel/keys.ts';
import type { Filter } from '../../filter/tree.ts';
import type { JsonObject } from '../../json.ts';
import { replyOf } from '../../upstream/batch.ts';
import type { Row } from '../../upstream/dialect.ts';
import { malformedReply } from '../../upstream/failures.ts';
import { propertyPayload } from '../../upstream/rpc-routes.ts';
import type { Session } from '../../upstream/session.ts';
import { type Aggregation, COUNT, type Figures, type Group, type Measure } from '../aggregation.ts';
import { type Foresight, KEY_ONLY, needForOne, type Sequel } from '../need.ts';
import { type Outcome, settle, unwrap } from '../outcome.ts';
import { ALL_ROWS, type ListOptions, type Query, rowsToTake, tooManyRows, totalOrder } from '../query.ts';
import type { Source } from '../source.ts';
import { Batches } from './batches.ts';
import { encodeMeasures, encodeSearch, isDirect, stepsOf } from './encode.ts';
import { type Branch, type Planner, plannerFor, type Shape, sequelAlong } from './plan.ts';
import { type Answer, DirectRow, OVER_REST, Results } from './results.ts';

/** Reads from inside, through the companion's batch route. What that cannot read goes to another source. */
export class DirectSource implements Source {
  readonly #session: Session;
  readonly #rest: Source;
  readonly #passesRowHooks: boolean;
  readonly #planner: Planner;
  readonly #results: Results;
  readonly #batches: Batches;
  /** For a column that a row was not read with. */
  readonly #late = new Map<Column, DataLoader<Row, unknown>>();

  /** What a write rests on is not held up by the hooks of single reads, which REST would not run for it. */
  constructor(session: Session, rest: Source, passesRowHooks: boolean) {
    this.#session = session;
    this.#rest = rest;
    this.#passesRowHooks = passesRowHooks;
    this.#planner = plannerFor(session.upstream.graph, session.limits, passesRowHooks);
    this.#results = new Results(session);
    this.#batches = new Batches(session, this.#results);
  }

  async rows(query: Query): Promise<Row[]> {
    const { model, where, order, offset, limit } = query;
    const { limits } = this.#session;
    const search = isDirect(model) && encodeSearch(where, totalOrder(model, order));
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
    return completed(keys, await this.#byKey(this.#planner.shape(model, need), keys, 'id'), overRest);
  }

  async related(
    relation: Relation,
    parents: readonly Row[],
    options: ListOptions,
    need: Foresight,
  ): Promise<Outcome<Row[]>[]> {
    if (relation.through && !relation.toMany) return this.#along(stepsOf(relation), parents, need);
    const answers = await this.#below<Row[]>(parents, { relation, options, need });
    return completed(parents, answers, (left) => this.#rest.related(relation, left, options, need));
  }

  async aggregate(aggregation: Aggregation): Promise<Group[]> {
    const { model, where, by, limit } = aggregation;
    const ordering = aggregation.order.flatMap((term) => (term.by.kind === 'column' ? [] : [term.by]));
    const given = unique([...aggregation.measures, ...ordering]);
    const measures = given.length > 0 ? given : [COUNT];
    const [search, encoded] = [isDirect(model) && encodeSearch(where, []), encodeMeasures(measures)];
    if (!search || !encoded || by.some(({ proxy }) => proxy)) return this.#rest.aggregate(aggregation);
    const { limits } = this.#session;
    const sortable = [...by, ...measures];
    const result = await this.#batches.read(model, {
      ...search,
      by: by.map(({ wireName }) => wireName),
      measures: encoded,
      order: aggregation.order.map(({ by, ...direction }) => ({ index: sortable.indexOf(by), ...direction })),
      limit,
      most: limits.listRows,
    });
    if (result === OVER_REST) return this.#rest.aggregate(aggregation);
    return this.#results.groups(result, model, by, measures);
  }

  async relatedFigures(
    relation: Relation,
    parents: readonly Row[],
    where: Filter,
    measures: readonly Measure[],
  ): Promise<Outcome<Figures>[]> {
    const sequel = { relation, options: { ...ALL_ROWS, where }, need: KEY_ONLY, measures };
    const answers = await this.#below<Figures>(parents, sequel);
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

  async #byKey(shape: Shape, keys: readonly Key[], purpose: 'id' | 'parent'): Promise<Answer<Row | null>[]> {
    const { model } = shape;
    // Only a hook can make a key of an id such as `me`.
    const ids = purpose === 'id' ? keys.filter((key) => parseKey(model, key) === undefined) : [];
    const parsed = ids.length === 0 ? keys : keys.filter((key) => !ids.includes(key));
    const columns = keyColumnsOf(model);
    const partsOf = (key: Key): unknown[] =>
      splitKey(model, key).map((part, index) => (part === null ? null : columns[index]?.type.toWire(part)));
    const single = purpose === 'id' && this.#passesRowHooks;
    const read: JsonObject = { ...shape.wire, keys: parsed.map(partsOf), ids, purpose, single };
    const result = await this.#batches.read(model, read).catch((error: Error) => error);
    if (result === OVER_REST || result instanceof Error) return new Array(keys.length).fill(result);
    const lists = this.#results.lists(result, this.#results.rows(result, shape), model, keys.length);
    const places = new Map([...parsed, ...ids].map((key, place) => [key, place]));
    return keys.map((key): Answer<Row | null> => {
      const rows = lists[places.get(key) ?? 0] ?? [];
      return Array.isArray(rows) ? (rows[0] ?? null) : rows;
    });
  }

  /** Most answers came along with the parents. For the rest, the parents are read again with this below them. */
  async #below<Value>(parents: readonly Row[], sequel: Sequel): Promise<Answer<Value>[]> {
    const branch = this.#planner.branch(sequel);
    if (!branch) return parents.map(() => OVER_REST);
    const answerAhead = lookup(branch);
    const answers = parents.map(answerAhead);
    const missing = [...answers.keys()].filter((place) => answers[place] === undefined);
    const endpointOf = (place: number): Model => {
      const { source, model } = parents[place] as Row;
      return hasField(source, sequel.relation) ? source : model;
    };
    const reads = [...groupBy(missing, endpointOf)].map(async ([model, places]) => {
      const keys = places.map((place) => (parents[place] as Row).key);
      const shape = this.#planner.shape(model, { ...KEY_ONLY, sequels: [sequel] });
      const rows = isDirect(model) ? await this.#byKey(shape, keys, 'parent') : [];
      for (const [index, place] of places.entries()) {
        const row = rows[index];
        if (row === null) answers[place] = rowNotFound(model, keys[index] as Key);
        else
          answers[place] =
            row instanceof Error ? row : row instanceof DirectRow ? answerAhead(row) : undefined;
      }
    });
    if (reads.length > 0) await Promise.all(reads);
    // A branch with measures holds figures, and any other holds rows.
    return answers.map((answer) => answer ?? OVER_REST) as Answer<Value>[];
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
      ? await this.#byKey(this.#planner.shape(model, needForOne(column)), keys, 'parent')
      : [];
    return settle([...rows.entries()], ([place, row]) => {
      const fresh = again[place];
      if (fresh instanceof Error) throw fresh;
      return this.#rest.value(fresh instanceof DirectRow ? fresh : row, column);
    });
  }
}

/** Finds a parent's answer among those that came ahead with it. */
function lookup({
  relation,
  signature,
  shape,
  measures,
}: Branch): (parent: Row) => Answer<unknown> | undefined {
  const serves = ({ branch }: DirectRow['ahead'][number]): boolean =>
    branch.relation === relation &&
    branch.signature === signature &&
    (shape?.columns.every((column) => branch.shape?.asked.has(column)) ?? true) &&
    (measures?.every((measure) => branch.measures?.includes(measure)) ?? true);
  let known: DirectRow['ahead'] | undefined;
  let found: DirectRow['ahead'][number] | undefined;
  return (parent) => {
    if (!(parent instanceof DirectRow)) return undefined;
    if (parent.ahead !== known) [known, found] = [parent.ahead, parent.ahead.find(serves)];
    return found?.answers[parent.place];
  };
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
