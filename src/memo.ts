import { getOrCreate } from './collections.ts';

/** Lets functions in other modules keep values for as long as this object lives. */
export class Memo {
  readonly #made = new Map<object, Map<unknown, unknown>>();

  /** Makes a value once for each pair of `owner`, usually the calling function, and `key`. */
  once<Value>(owner: object, key: unknown, make: () => Value): Value {
    const made = getOrCreate(this.#made, owner, () => new Map());
    // An owner stores one type only, which a shared map cannot express.
    return getOrCreate(made, key, make) as Value;
  }
}
