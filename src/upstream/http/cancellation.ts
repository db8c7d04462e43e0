/**
 * As much of an AbortController and its signal as node-fetch needs. Real ones are EventTargets, which are
 * costly to make for every call, and which warn when many reads listen to one.
 */
export class Cancellation {
  readonly [Symbol.toStringTag] = 'AbortSignal';
  readonly #listeners = new Set<() => void>();
  aborted = false;
  reason: unknown;

  /** One that aborts with the signal, and can also be aborted by itself. */
  static following(signal: Pick<Cancellation, 'aborted' | 'addEventListener'>): Cancellation {
    const cancellation = new Cancellation();
    if (signal.aborted) cancellation.abort();
    else signal.addEventListener('abort', () => cancellation.abort());
    return cancellation;
  }

  abort(reason?: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.#listeners) listener();
  }

  addEventListener(_type: 'abort', listener: () => void): void {
    this.#listeners.add(listener);
  }

  removeEventListener(_type: 'abort', listener: () => void): void {
    this.#listeners.delete(listener);
  }
}
