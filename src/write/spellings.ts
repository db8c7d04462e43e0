import { getOrCreate } from '../collections.ts';
import { type Key, type Model, rootOf } from '../datamodel/graph.ts';
import { parseKey, splitKey } from '../datamodel/keys.ts';

const LETTERS = new Intl.Collator('en', { sensitivity: 'base' });

/**
 * How the database spells the keys that one mutation names. Where it ignores case, "us" finds the row "US",
 * and the two must not pass for two rows.
 */
export class Spellings {
  readonly #stored = new Map<Model, Map<Key, Key>>();

  /** Undefined if no row can have that id. */
  keyOf(model: Model, id: string): Key | undefined {
    const key = parseKey(model, id);
    return key && (this.#stored.get(rootOf(model))?.get(key) ?? key);
  }

  /** Takes the key of the row that `given` has found. True if it is another spelling. */
  learn(model: Model, given: Key, stored: Key): boolean {
    if (given === stored) return false;
    const parts = splitKey(model, stored);
    // A hook may answer for one id with quite another row, which a write must not follow.
    const isSame = splitKey(model, given).every(
      (part, index) => LETTERS.compare(String(part).trimEnd(), String(parts[index]).trimEnd()) === 0,
    );
    if (isSame) getOrCreate(this.#stored, rootOf(model), () => new Map()).set(given, stored);
    return isSame;
  }
}
