import type { ExecutionResult } from 'graphql';
import type { Outlet } from '../request/trace.ts';

type Step = IteratorResult<ExecutionResult, undefined>;

const DONE: Step = { done: true, value: undefined };
/** How long a stream that has ended waits for its reader to take the last result. */
const FAREWELL_MS = 1000;

/**
 * One caller's stream. It queues nothing: a reader who is still busy with one result is passed over,
 * and gets the newest when it is ready again.
 */
export class Subscriber implements AsyncIterableIterator<ExecutionResult> {
  /** The digest of the latest result that it was sent. */
  seen: string | undefined;
  readonly #outlet: Outlet | undefined;
  readonly #patienceMs: number;
  #onLeave: (() => void) | undefined;
  #onTaken: (() => void) | undefined;
  #waiting: ((step: Step) => void) | undefined;
  #last: ExecutionResult | undefined;
  #deadline: NodeJS.Timeout | undefined;

  constructor(outlet: Outlet | undefined, patienceMs: number, onLeave: () => void) {
    this.#outlet = outlet;
    this.#patienceMs = patienceMs;
    this.#onLeave = onLeave;
    this.#dropAfter(patienceMs);
  }

  get isReady(): boolean {
    return this.#waiting !== undefined && this.#deadline === undefined;
  }

  /** `onTaken` is called once the result has left the process, or never will. */
  send(result: ExecutionResult, onTaken: () => void): void {
    this.#onTaken = onTaken;
    this.#dropAfter(this.#patienceMs);
    this.#answer({ value: result });
  }

  /** Completes the stream after one more result. */
  end(result: ExecutionResult): void {
    if (!this.#onLeave) return;
    const { isReady } = this;
    this.#leave();
    if (!isReady) this.#dropAfter(FAREWELL_MS);
    if (this.#waiting) this.#answer({ value: result });
    else this.#last = result;
  }

  next(): Promise<Step> {
    if (this.#outlet) this.#outlet.whenDrained(() => this.#taken());
    else this.#taken();
    if (this.#onLeave) {
      return new Promise((resolve) => {
        this.#waiting = resolve;
      });
    }
    const last = this.#last;
    this.#last = undefined;
    return Promise.resolve(last ? { value: last } : DONE);
  }

  async return(): Promise<Step> {
    this.#leave();
    this.#taken();
    this.#answer(DONE);
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #answer(step: Step): void {
    this.#waiting?.(step);
    this.#waiting = undefined;
  }

  #taken(): void {
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
    this.#onTaken?.();
    this.#onTaken = undefined;
  }

  #leave(): void {
    this.#onLeave?.();
    this.#onLeave = undefined;
  }

  #dropAfter(milliseconds: number): void {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => {
      this.#outlet?.drop();
      void this.return();
    }, milliseconds).unref();
  }
}
