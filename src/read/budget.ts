import type { GatewayError } from '../errors.ts';
import type { Meter } from '../upstream/session/meter.ts';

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
  readonly #meter: Meter;
  readonly #onExceeded: () => void;

  constructor(meter: Meter, onExceeded: () => void) {
    this.#meter = meter;
    this.#onExceeded = onExceeded;
  }

  /** Whether there was room. */
  spend(objects: number, bytes: number): boolean {
    if (this.exceeded) return false;
    this.exceeded = this.#meter.countResponse(objects, bytes);
    if (!this.exceeded) return true;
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
