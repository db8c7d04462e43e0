import { type ExecutionArgs, type ExecutionResult, execute, type GraphQLObjectType } from 'graphql';
import { buildExecutionContext, type ExecutionContext } from 'graphql/execution/execute.js';
import { getOrCreate, type MaybePromise } from '../collections.ts';
import type { JsonObject } from '../json.ts';
import { Failures, type Place } from './failures.ts';
import { rootSteps, type Step, stepsBelow } from './field-steps.ts';
import { isPlainQuery } from './plain-query.ts';

/** All the objects of one type at one place in the response, each beside the value that it is made from. */
interface Batch {
  sources: unknown[];
  objects: JsonObject[];
}

type BatchesByType = Map<GraphQLObjectType, Batch>;

/**
 * graphql-js's `execute`, with a shorter way through plain queries. It runs the same resolvers, but a field
 * at a time for all the rows at one place. So a field's arguments are prepared once, and a relation is
 * awaited once and not for every row. The price is that `info.path` is not set.
 */
export function executeQuickly(args: ExecutionArgs): Promise<ExecutionResult> {
  const context = isPlainQuery(args) ? buildExecutionContext(args) : undefined;
  // graphql-js is left to report bad variables.
  return context && 'schema' in context ? new Execution(context).run() : Promise.resolve(execute(args));
}

class Execution {
  readonly #context: ExecutionContext;
  readonly #failures = new Failures();
  readonly #places: Place[] = [];

  constructor(context: ExecutionContext) {
    this.#context = context;
  }

  async run(): Promise<ExecutionResult> {
    const data: JsonObject = {};
    await Promise.all(
      this.#fill(rootSteps(this.#context), { sources: [this.#context.rootValue], objects: [data] }),
    );
    return this.#failures.isEmpty ? { data } : this.#failures.applyTo(data, this.#places);
  }

  /** Returns what is still under way. */
  #fill(steps: readonly Step[], batch: Batch, pending: Promise<void>[] = []): Promise<void>[] {
    this.#places.push({ objects: batch.objects, steps });
    for (const step of steps) {
      const loading = step.preload?.(batch.sources, step.args, this.#context.contextValue, step.info);
      // A key is set even when its value comes later, so that keys are in the order of the selection.
      if (loading) for (const object of batch.objects) object[step.key] = null;
      const answering = loading ? loading.then(() => this.#answer(step, batch)) : this.#answer(step, batch);
      if (answering) pending.push(answering);
    }
    return pending;
  }

  #answer(step: Step, { sources, objects }: Batch): MaybePromise<void> {
    const { key, resolve, args, info } = step;
    const below: BatchesByType = new Map();
    const late: Promise<void>[] = [];
    let position = 0;
    for (const object of objects) {
      let value: unknown = null;
      try {
        const result = resolve(sources[position++], args, this.#context.contextValue, info);
        if (result instanceof Promise) late.push(this.#answerLate(step, object, result, below));
        else value = complete(step, result, below);
      } catch (error) {
        this.#failures.add(object, step, error);
      }
      object[key] = value;
    }
    if (late.length > 0) return Promise.all(late).then(() => this.#descend(step, below));
    return below.size > 0 ? this.#descend(step, below) : undefined;
  }

  async #answerLate(
    step: Step,
    object: JsonObject,
    result: Promise<unknown>,
    below: BatchesByType,
  ): Promise<void> {
    try {
      object[step.key] = complete(step, await result, below);
    } catch (error) {
      this.#failures.add(object, step, error);
    }
  }

  async #descend(step: Step, below: BatchesByType): Promise<void> {
    const pending: Promise<void>[] = [];
    for (const [type, batch] of below) this.#fill(stepsBelow(this.#context, step, type), batch, pending);
    if (pending.length > 0) await Promise.all(pending);
  }
}

/** A scalar is finished here. An object is left empty, to be filled with the rest of its batch. */
function complete(step: Step, value: unknown, below: BatchesByType): unknown {
  if (value === null || value === undefined) {
    if (!step.isRequired) return null;
    throw new TypeError(
      `Cannot return null for non-nullable field ${step.info.parentType.name}.${step.info.fieldName}.`,
    );
  }
  if (!step.isList) return completeItem(step, value, below);
  const items: unknown[] = [];
  for (const item of value as unknown[]) items.push(completeItem(step, item, below));
  return items;
}

function completeItem(step: Step, value: unknown, below: BatchesByType): unknown {
  if (step.leafType) return step.leafType.serialize(value);
  const { sources, objects } = getOrCreate(below, step.typeOf(value), newBatch);
  const object: JsonObject = {};
  sources.push(value);
  objects.push(object);
  return object;
}

function newBatch(): Batch {
  return { sources: [], objects: [] };
}
