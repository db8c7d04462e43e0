import { type GraphQLError, locatedError } from 'graphql';
import { getOrCreate } from '../collections.ts';
import type { JsonObject } from '../json.ts';
import type { Step } from './field-steps.ts';

/** The objects at one place in a response, and the fields that they have. */
export interface Place {
  objects: readonly JsonObject[];
  steps: readonly Step[];
}

/** Failures are rare, so their paths are found afterwards, and not kept for every row. */
export class Failures {
  readonly #errors = new Map<JsonObject, Map<Step, unknown>>();

  get isEmpty(): boolean {
    return this.#errors.size === 0;
  }

  add(object: JsonObject, step: Step, error: unknown): void {
    getOrCreate(this.#errors, object, () => new Map()).set(step, error);
  }

  /** Locates each error, and lets the null of a non-null field take its parent along. */
  applyTo(data: JsonObject, places: readonly Place[]): { errors: GraphQLError[]; data: JsonObject | null } {
    const stepsOf = new Map<JsonObject, readonly Step[]>();
    for (const { objects, steps } of places) for (const object of objects) stepsOf.set(object, steps);
    const errors: GraphQLError[] = [];

    const survives = (value: unknown, path: readonly (string | number)[]): boolean => {
      if (Array.isArray(value)) return value.every((item, index) => survives(item, [...path, index]));
      const object = value as JsonObject;
      const failed = this.#errors.get(object);
      return (stepsOf.get(object) ?? []).every((step) => {
        const { key, info, leafType, isRequired } = step;
        if (failed?.has(step)) errors.push(locatedError(failed.get(step), info.fieldNodes, [...path, key]));
        else if (!leafType && object[key] !== null && !survives(object[key], [...path, key]))
          object[key] = null;
        return !isRequired || object[key] !== null;
      });
    };
    return { errors, data: survives(data, []) ? data : null };
  }
}
