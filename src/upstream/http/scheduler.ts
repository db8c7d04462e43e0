import { type Limits, limitExceeded } from '../../config/limits.ts';
import { GatewayError } from '../../errors.ts';

/** One operation's place in the queue. */
export interface Lane {
  /** Once it has had a turn it is never turned away, so no work is abandoned halfway. */
  admitted: boolean;
  /** All such lanes together get only a part of the calls in flight. */
  inBackground?: boolean;
}

interface Waiting {
  since: number;
  calls: { start(): void; refuse(error: Error): void }[];
}

/** Bounds the calls in flight. Operations take turns, so a heavy one cannot starve the others. */
export class Scheduler {
  readonly #limits: Limits;
  readonly #slots: number;
  /** A map keeps insertion order, which makes it the rota. */
  readonly #rota = new Map<Lane, Waiting>();
  #running = 0;

  constructor(limits: Limits, slots = limits.upstreamConcurrency) {
    this.#limits = limits;
    this.#slots = slots;
  }

  get waitingOperations(): number {
    return this.#rota.size;
  }

  async run<Result>(lane: Lane, call: () => Promise<Result>): Promise<Result> {
    if (this.#running < this.#slots) this.#running++;
    else await this.#waitForTurn(lane);
    lane.admitted = true;
    try {
      return await call();
    } finally {
      this.#handOver();
    }
  }

  #waitForTurn(lane: Lane): Promise<void> {
    const waiting = this.#rota.get(lane) ?? { since: performance.now(), calls: [] };
    if (!lane.admitted && !this.#rota.has(lane) && this.#rota.size >= this.#limits.upstreamQueue) {
      throw limitExceeded(
        this.#limits,
        'upstreamQueue',
        'Too many operations are waiting; try again shortly',
      );
    }
    this.#rota.set(lane, waiting);
    return new Promise((start, refuse) => waiting.calls.push({ start, refuse }));
  }

  #handOver(): void {
    const now = performance.now();
    for (const [lane, { since, calls }] of this.#rota) {
      this.#rota.delete(lane);
      if (!lane.admitted && now - since > this.#limits.upstreamTimeoutMs) {
        const error = new GatewayError('UPSTREAM_UNAVAILABLE', 'The upstream was too busy to take the call.');
        for (const call of calls) call.refuse(error);
        continue;
      }
      calls.shift()?.start();
      if (calls.length > 0) this.#rota.set(lane, { since: now, calls });
      return;
    }
    this.#running--;
  }
}
