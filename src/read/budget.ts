import { type Limits, limitExceeded } from '../config/limits.ts';
import type { GatewayError } from '../errors.ts';

/** What holding these costs in memory, in the terms of response bytes. */
const PENDING_FIELD_BYTES = 256;
const FAILED_FIELD_BYTES = 2048;

/**
 * Counts a response as it is built. A cyclic query can turn a few cached rows into millions of
 * objects, so the number of upstream calls says nothing about this.
 */
export class ResponseBudget {
  /** Once set, resolvers stop yielding, and this error replaces the response. */
  exceeded: GatewayError | undefined;
  readonly #limits: Limits;
  readonly #onExceeded: () => void;
  #objects = 0;
  #bytes = 0;

  constructor(limits: Limits, onExceeded: () => void) {
    this.#limits = limits;
    this.#onExceeded = onExceeded;
  }

  /** Whether there was room. */
  spend(objects: number, bytes: number): boolean {
    if (this.exceeded) return false;
    const limits = this.#limits;
    this.#objects += objects;
    this.#bytes += bytes;
    if (this.#objects <= limits.responseObjects && this.#bytes <= limits.responseBytes) return true;
    this.exceeded =
      this.#objects > limits.responseObjects
        ? limitExceeded(limits, 'responseObjects', 'The response would hold too many objects')
        : limitExceeded(limits, 'responseBytes', 'The response would be too large');
    this.#onExceeded();
    return false;
  }

  /** Counts a field while it waits, then hands its value to `accept`. */
  await<Value, Result>(pending: Promise<Value>, accept: (value: Value) => Result): Promise<Result | null> {
    this.spend(0, PENDING_FIELD_BYTES);
    return pending.then(
      (value) => (this.spend(0, -PENDING_FIELD_BYTES) ? accept(value) : null),
      (error: unknown) => this.fail(error),
    );
  }

  /** Throws a field's error, if there is room for one more. */
  fail(error: unknown): null {
    if (this.spend(0, FAILED_FIELD_BYTES)) throw error;
    return null;
  }
}
