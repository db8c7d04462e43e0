import { getOrCreate, groupBy, unique } from '../../collections.ts';
import type { Limits } from '../../config/limits.ts';
import {
  type Column,
  type ColumnPath,
  familyOf,
  type Graph,
  hasField,
  keyColumnsOf,
  type Model,
  type Relation,
  type StoredField,
} from '../../datamodel/graph.ts';
import { type JsonObject, stringifyJson } from '../../json.ts';
import { COUNT, type Measure } from '../aggregation.ts';
import { type Foresight, KEY_ONLY, mergeNeeds, needForOne, type Sequel } from '../need.ts';
import { ALL_ROWS, type ListOptions, totalOrder } from '../query.ts';
import { canFollow, encodeMeasures, encodeSearch, type Features, namesOf, stepsOf } from './encode.ts';

/** What a read selects of its rows, and what it reads below them in the same call. */
export interface Shape {
  model: Model;
  columns: readonly Column[];
  /** The columns with the key's. */
  asked: ReadonlySet<StoredField>;
  below: readonly Branch[];
  wire: JsonObject;
}

/** Related rows, or figures about them, for all the rows of a read. */
export interface Branch {
  relation: Relation;
  /** Equal for branches that pick the same rows. */
  signature: string;
  /** One of these two. */
  shape?: Shape;
  measures?: readonly Measure[];
  wire: JsonObject;
}

const PLANNERS = new WeakMap<Graph, Map<boolean, Planner>>();

export function plannerFor(graph: Graph, limits: Limits, passesRowHooks: boolean): Planner {
  const planners = getOrCreate(PLANNERS, graph, () => new Map());
  return getOrCreate(
    planners,
    passesRowHooks,
    () => new Planner(limits, passesRowHooks, graph.batchFeatures),
  );
}

/** Turns needs into reads. A need lasts as long as its query stays parsed, so most are planned once. */
export class Planner {
  readonly #limits: Limits;
  readonly passesRowHooks: boolean;
  readonly features: Features;
  readonly #shapes = new WeakMap<Foresight, Map<Model, Shape>>();

  constructor(limits: Limits, passesRowHooks: boolean, features: Features) {
    this.#limits = limits;
    this.features = features;
    this.passesRowHooks = passesRowHooks;
  }

  shape(model: Model, need: Foresight): Shape {
    const byModel = getOrCreate(this.#shapes, need, () => new Map());
    return getOrCreate(byModel, model, () => this.#newShape(model, need));
  }

  /** Undefined for what only REST can read. */
  branch({ relation, options, need, measures: given }: Sequel): Branch | undefined {
    const { target } = relation;
    const search = this.#search(relation, options, given !== undefined);
    if (!search) return undefined;
    const signature = stringifyJson(search);
    if (given) {
      const measures = unique([COUNT, ...given]);
      const encoded = encodeMeasures(measures, this.features);
      return encoded && { relation, signature, measures, wire: { ...search, measures: encoded } };
    }
    const shape = this.shape(target, need);
    const single = this.passesRowHooks && !relation.toMany && !target.trusted && target.singleReads !== false;
    const wire = { ...search, ...shape.wire, single, most: this.#limits.responseObjects };
    return { relation, signature, shape, wire };
  }

  #search(relation: Relation, options: ListOptions, isForFigures: boolean): JsonObject | undefined {
    const { target } = relation;
    const { where, order, offset, limit } = options;
    const isSingly = stepsOf(relation).some((step) => step.target.singleReads);
    if (!canFollow(relation) || isSingly || (limit ?? 0) > this.#limits.listRows) return undefined;
    const terms = isForFigures || order.length === 0 ? [] : totalOrder(target, order);
    const search = encodeSearch(where, terms, this.features);
    const window = isForFigures ? { measures: [] } : { offset, limit };
    return search && { path: namesOf([relation]), ...search, ...window };
  }

  #newShape(model: Model, need: Foresight): Shape {
    const keys = keyColumnsOf(model);
    const ownerOf = (field: StoredField): Model | undefined =>
      familyOf(model).find((member) => hasField(member, field));
    const wanted = [...need.fields].filter((field) => field.kind === 'column').filter(ownerOf);
    const columns = wanted.filter((column) => !column.proxy && !column.parts && !keys.includes(column));
    const fields = columns.map((column) =>
      hasField(model, column) ? column.wireName : `${ownerOf(column)?.name}.${column.wireName}`,
    );
    const sequels = [
      ...(need.sequels ?? []).map(stepwise),
      ...wanted.flatMap(({ proxy }) => (proxy ? sequelTo(proxy) : [])),
    ];
    const below = this.#merged(sequels.filter(({ relation }) => hasField(model, relation)));
    const wire = { fields, below: below.length > 0 ? below.map((branch) => branch.wire) : undefined };
    return { model, columns, asked: new Set([...keys, ...columns]), below, wire };
  }

  /** One branch for all the places that want the same rows. */
  #merged(sequels: readonly Sequel[]): Branch[] {
    const alike = groupBy(sequels, ({ relation, options, measures }) =>
      stringifyJson(this.#search(relation, options, measures !== undefined) ?? null),
    );
    return [...alike.values()].flatMap((group) => {
      const first = group[0] as Sequel;
      const measures = first.measures && group.flatMap((sequel) => sequel.measures ?? []);
      return this.branch({ ...first, need: mergeNeeds(group.map(({ need }) => need)), measures }) ?? [];
    });
  }
}

/** A to-one proxy is followed a step at a time, so that the row at each step passes its own hooks. */
function stepwise(sequel: Sequel): Sequel {
  const { relation, need } = sequel;
  return relation.toMany || !relation.through ? sequel : sequelAlong(stepsOf(relation), need);
}

function sequelTo({ through, column }: ColumnPath): Sequel {
  return sequelAlong(through.flatMap(stepsOf), needForOne(column));
}

/** The first step of a path, which foretells the rest. */
export function sequelAlong([first, ...rest]: readonly Relation[], last: Foresight): Sequel {
  const need = rest.length === 0 ? last : { ...KEY_ONLY, sequels: [sequelAlong(rest, last)] };
  return { relation: first as Relation, options: ALL_ROWS, need };
}
