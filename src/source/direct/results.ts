import { limitExceeded } from '../../config/limits.ts';
import { DECIMAL } from '../../datamodel/column-types.ts';
import { type Column, type Key, keyColumnsOf, type Model } from '../../datamodel/graph.ts';
import { joinKey, keyFromWire } from '../../datamodel/keys.ts';
import { GatewayError } from '../../errors.ts';
import { asObject, type JsonObject } from '../../json.ts';
import { replyOf } from '../../upstream/companion/batch.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { malformedReply } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import { averageOf, type Figures, type Group, type Measure, sumOf } from '../aggregation.ts';
import { decoded } from '../decode.ts';
import { type Outcome, unwrap } from '../outcome.ts';
import { tooManyRows } from '../query.ts';
import { suspectsOf } from '../suspects.ts';
import type { Branch, Shape } from './plan.ts';

/** Nothing has refused, but only the REST routes can give the right answer. */
export const OVER_REST = Symbol('over REST');

export type Answer<Value> = Outcome<Value> | typeof OVER_REST;

/** What a branch has given for each row of a read. */
export interface Ahead {
  branch: Branch;
  answers: readonly Answer<Row[] | Figures>[];
}

export class DirectRow implements Row {
  readonly model: Model;
  readonly source: Model;
  readonly key: Key;
  readonly attributes: JsonObject;
  readonly relationships = NO_LINKS;
  readonly asked: Shape['asked'];
  /** Shared by the rows of one read, each of which has its own place in the answers. */
  readonly ahead: readonly Ahead[];
  readonly place: number;

  constructor(shape: Shape, model: Model, key: Key, attributes: JsonObject, ahead: Ahead[], place: number) {
    this.model = model;
    this.source = shape.model;
    this.key = key;
    this.attributes = attributes;
    this.asked = shape.asked;
    this.ahead = ahead;
    this.place = place;
  }
}

const NO_LINKS: JsonObject = Object.freeze({});

/** Reads the results in a batch's reply. The reply may be shared, so it is never changed. */
export class Results {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Undefined for a result that is no failure. */
  failureIn(result: unknown, model: Model): Error | typeof OVER_REST | undefined {
    const { failure, answer, bound, model: name } = asObject(result);
    const { limits, upstream } = this.#session;
    const subject = `read ${typeof name === 'string' ? name : model.name}`;
    switch (failure) {
      case undefined:
        return undefined;
      case 'rest':
        for (const each of [model, upstream.graph.models.get(String(name)) ?? model])
          suspectsOf(this.#session).add(each);
        return OVER_REST;
      case 'refused':
        return this.#session.errorFor(replyOf(answer), subject, false);
      case 'rejected':
        return new GatewayError(
          'UPSTREAM_ERROR',
          `The upstream failed to ${subject}: the database rejected the query.`,
        );
      case 'tooMany':
        if (bound === 'list') return tooManyRows(model, limits);
        return bound === 'rows'
          ? limitExceeded(limits, 'responseObjects', `Answering needs too many ${model.name} rows`)
          : new GatewayError(
              'LIMIT_EXCEEDED',
              `Answering needs more ${model.name} rows or guarded reads than one batch may hold; ask for a page.`,
            );
      default:
        return malformedReply(subject);
    }
  }

  rows(result: JsonObject, shape: Shape): DirectRow[] {
    const { model, columns } = shape;
    const keys = columnsIn(result.keys, model);
    const count = keys[0]?.length ?? 0;
    if (count === 0) return [];
    const values = [...keys, ...columnsIn(result.fields, model)];
    const names = [...keyColumnsOf(model), ...columns].map(({ wireName }) => wireName);
    if (values.length !== names.length || values.some(({ length }) => length !== count))
      throw malformed(model);

    const below = Array.isArray(result.below) ? result.below : [];
    const ahead = shape.below.map((branch, index) => ({
      branch,
      answers: this.#answers(asObject(below[index]), branch, count),
    }));
    const classes = Array.isArray(result.classes) ? result.classes : undefined;
    const rows = new Array<DirectRow>(count);
    for (let place = 0; place < count; place++) {
      const attributes: JsonObject = {};
      for (let index = 0; index < names.length; index++)
        attributes[names[index] as string] = (values[index] as unknown[])[place];
      const key = model.key.parts
        ? joinKey(
            model,
            keys.map((part) => part[place]),
          )
        : keyFromWire(model, keys[0]?.[place]);
      const actual = (classes && model.descendants.find(({ name }) => name === classes[place])) ?? model;
      rows[place] = new DirectRow(shape, actual, key, attributes, ahead, place);
    }
    for (const [index, places] of columnsIn(result.absent ?? [], model).entries()) {
      const name = columns[index]?.wireName ?? '';
      for (const place of places) delete rows[Number(place)]?.attributes[name];
    }
    return rows;
  }

  /** For each parent or key, its share of the items. */
  lists<Item>(result: JsonObject, items: readonly Item[], model: Model, count: number): Answer<Item[]>[] {
    const { lists } = result;
    if (!Array.isArray(lists) || lists.length !== count) throw malformed(model);
    const itemAt = (place: number): Item => {
      const item = items[place];
      if (item === undefined) throw malformed(model);
      return item;
    };
    return lists.map((list: unknown) =>
      Array.isArray(list) ? list.map(itemAt) : (this.failureIn(list, model) ?? malformed(model)),
    );
  }

  groups(result: JsonObject, model: Model, by: readonly Column[], measures: readonly Measure[]): Group[] {
    const [keys, figures] = [columnsIn(result.by, model), columnsIn(result.figures, model)];
    if (figures.length !== measures.length) throw malformed(model);
    return (figures[0] ?? []).map((_, place) => ({
      key: new Map(by.map((column, index) => [column, unwrap(decoded(column, keys[index]?.[place]))])),
      figures: new Map(
        measures.map((measure, index) => [measure, figureOf(measure, figures[index]?.[place])]),
      ),
    }));
  }

  #answers(result: JsonObject, { relation, shape, measures = [] }: Branch, count: number): Ahead['answers'] {
    const { target } = relation;
    const failure = this.failureIn(result, target);
    if (failure) return new Array(count).fill(failure);
    if (shape) {
      const { limits } = this.#session;
      return this.lists(result, this.rows(result, shape), target, count).map((rows) =>
        Array.isArray(rows) && rows.length > limits.listRows ? tooManyRows(target, limits) : rows,
      );
    }
    const ofNone: Figures = new Map(measures.map((measure) => [measure, isCount(measure) ? 0 : null]));
    return this.lists(result, this.groups(result, target, [], measures), target, count).map((groups) =>
      Array.isArray(groups) ? (groups[0]?.figures ?? ofNone) : groups,
    );
  }
}

function malformed(model: Model): GatewayError {
  return malformedReply(`read ${model.name}`);
}

function columnsIn(value: unknown, model: Model): unknown[][] {
  if (!Array.isArray(value) || !value.every(Array.isArray)) throw malformed(model);
  return value;
}

function isCount({ kind }: Measure): boolean {
  return kind === 'count' || kind === 'countDistinct';
}

function figureOf(measure: Measure, wire: unknown): Outcome<unknown> {
  if (!('column' in measure) || isCount(measure)) return Number(wire);
  const { kind, column } = measure;
  if (kind === 'min' || kind === 'max') return decoded(column, wire);
  const [sum, count] = Array.isArray(wire) ? wire : [];
  if (!DECIMAL.test(String(sum))) return decoded(column, String(sum));
  return (kind === 'sum' ? sumOf : averageOf)(column, { sum: String(sum), count: Number(count) });
}
