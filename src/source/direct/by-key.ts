import { groupBy } from '../../collections.ts';
import { hasField, type Key, keyColumnsOf, type Model } from '../../datamodel/graph.ts';
import { parseKey, rowNotFound, splitKey } from '../../datamodel/keys.ts';
import type { JsonObject } from '../../json.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { KEY_ONLY, type Sequel } from '../need.ts';
import type { Batches } from './batches.ts';
import { isDirect } from './encode.ts';
import type { Branch, Planner, Shape } from './plan.ts';
import { type Answer, DirectRow, OVER_REST, type Results } from './results.ts';

/** Reads that start from rows whose keys are known. */
export class KeyReads {
  readonly #planner: Planner;
  readonly #batches: Batches;
  readonly #results: Results;

  constructor(planner: Planner, batches: Batches, results: Results) {
    this.#planner = planner;
    this.#batches = batches;
    this.#results = results;
  }

  /** A parent has been read before, so whichever of its model's URLs shows it may vouch for it. */
  async byKey(shape: Shape, keys: readonly Key[], purpose: 'id' | 'parent'): Promise<Answer<Row | null>[]> {
    const { model } = shape;
    // Only a hook can make a key of an id such as `me`.
    const ids = purpose === 'id' ? keys.filter((key) => parseKey(model, key) === undefined) : [];
    const parsed = ids.length === 0 ? keys : keys.filter((key) => !ids.includes(key));
    const columns = keyColumnsOf(model);
    const partsOf = (key: Key): unknown[] =>
      splitKey(model, key).map((part, index) => (part === null ? null : columns[index]?.type.toWire(part)));
    const single = purpose === 'id' && this.#planner.passesRowHooks;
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
  async below<Value>(parents: readonly Row[], sequel: Sequel): Promise<Answer<Value>[]> {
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
      const rows = isDirect(model) ? await this.byKey(shape, keys, 'parent') : [];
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
