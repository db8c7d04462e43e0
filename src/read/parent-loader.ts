import DataLoader from 'dataloader';
import type { MaybePromise } from '../collections.ts';
import { type Outcome, unwrap } from '../source/outcome.ts';
import type { Row } from '../upstream/dialects/dialect.ts';

export type LoadFor<Value> = (parents: readonly Row[]) => Promise<Outcome<Value>[]>;

/** Answers one field for many parents, with one batch a tick. */
export class ParentLoader<Value> {
  /** Lasts as long as the loader. In a cyclic query the same parent comes many times. */
  readonly #answers = new Map<Row, Outcome<Value>>();
  readonly #batches: DataLoader<readonly Row[], undefined>;

  constructor(load: LoadFor<Value>) {
    const loadBatch = async (requests: readonly (readonly Row[])[]): Promise<undefined[]> => {
      const parents = [...new Set(requests.flat())];
      const outcomes = await load(parents).catch((error: Error) => parents.map(() => error));
      parents.forEach((parent, index) => {
        this.#answers.set(parent, outcomes[index] as Outcome<Value>);
      });
      return requests.map(() => undefined);
    };
    this.#batches = new DataLoader(loadBatch, { cache: false });
  }

  /** Lets `of` answer at once for these parents. A failure is left for `of` to report. */
  preload(parents: readonly Row[]): Promise<void> | undefined {
    const missing = parents.filter((parent) => !this.#answers.has(parent));
    return missing.length > 0 ? this.#batches.load(missing) : undefined;
  }

  of(parent: Row): MaybePromise<Value> {
    const answer = this.#answers.get(parent);
    if (answer !== undefined) return unwrap(answer);
    return this.#batches.load([parent]).then(() => unwrap(this.#answers.get(parent) as Outcome<Value>));
  }
}
