import { getHeapStatistics } from 'node:v8';
import { type Limits, limitExceeded } from '../../config/limits.ts';
import type { GatewayError } from '../../errors.ts';

/** One operation's part of the memory: the bytes of its upstream replies and of its response. */
export interface Holding {
  bytes: number;
}

/** An operation this small is never held up by large ones. */
export const SMALL_BYTES = 64 * 1024;

/** The favoured operation needs most of a small heap, and one character beyond Latin-1 doubles a string. */
const HEAP_SHARE = 1 / 16;

/**
 * Bounds what all operations hold together.
 *
 * One operation at a time is favoured: it may grow to its own limits, so there is always progress. The
 * others share `limits.memoryBytes`. One that finds no room lets go of everything before it waits to be
 * favoured, so no two operations ever wait for each other.
 */
export class Memory {
  readonly #limits: Limits & { memoryBytes: number };
  /** A map keeps insertion order, which makes it the queue. */
  readonly #waiting = new Map<Holding, () => void>();
  #favoured: Holding | undefined;
  #held = 0;

  constructor(limits: Limits) {
    const { memoryBytes = Math.round(getHeapStatistics().heap_size_limit * HEAP_SHARE) } = limits;
    this.#limits = { ...limits, memoryBytes };
  }

  get heldBytes(): number {
    return this.#held;
  }

  get waitingOperations(): number {
    return this.#waiting.size;
  }

  /** Whether there was room. */
  take(holding: Holding, bytes: number): boolean {
    if (!this.#hasRoom(holding, bytes)) {
      if (this.#waiting.size > 0 || !this.#canFavour(holding)) return false;
      this.#favoured = holding;
    }
    holding.bytes += bytes;
    this.#held += bytes;
    return true;
  }

  /** For an operation that has stopped growing: it keeps at most `bytes`. */
  shrink(holding: Holding, bytes: number): void {
    const freed = Math.max(0, holding.bytes - bytes);
    holding.bytes -= freed;
    this.#held -= freed;
    if (this.#favoured === holding) this.#favoured = undefined;
    const [next, start] = this.#waiting.entries().next().value ?? [];
    if (!next || !this.#canFavour(next)) return;
    this.#waiting.delete(next);
    this.#favoured = next;
    start?.();
  }

  /** Gives up all that is held, and waits to be favoured. False if that takes too long. */
  awaitFavour(holding: Holding): Promise<boolean> {
    return new Promise((resolve) => {
      if (this.#waiting.size >= this.#limits.upstreamQueue) return resolve(false);
      const timer = setTimeout(() => {
        this.#waiting.delete(holding);
        resolve(false);
      }, this.#limits.upstreamTimeoutMs);
      this.#waiting.set(holding, () => {
        clearTimeout(timer);
        resolve(true);
      });
      this.shrink(holding, 0);
    });
  }

  refusal(): GatewayError {
    const problem = 'Too many large operations are running; try again shortly, or ask for less';
    return limitExceeded(this.#limits, 'memoryBytes', problem);
  }

  #hasRoom(holding: Holding, bytes: number): boolean {
    if (bytes <= 0 || holding === this.#favoured || holding.bytes + bytes <= SMALL_BYTES) return true;
    return this.#held - (this.#favoured?.bytes ?? 0) + bytes <= this.#limits.memoryBytes;
  }

  /** A response that is still being sent counts too, or slow readers could pile them up. */
  #canFavour(holding: Holding): boolean {
    return !this.#favoured && this.#held - holding.bytes <= this.#limits.memoryBytes;
  }
}
