import { type Limits, limitExceeded } from '../../config/limits.ts';
import type { GatewayError } from '../../errors.ts';
import type { Holding, Memory } from '../http/memory.ts';

/** What has been used of the limits. The operations of one batch add to the same totals. */
export class Totals {
  reads = 0;
  upstreamBytes = 0;
  objects = 0;
  responseBytes = 0;
}

/** Counts one run of an operation against its request's limits, and against the memory of the process. */
export class Meter {
  /** Set once there was no room. Others took it, so a later run may succeed. */
  crowdedOut: GatewayError | undefined;
  readonly #limits: Limits;
  readonly #totals: Totals;
  readonly #own = new Totals();
  #share: { memory: Memory; holding: Holding } | undefined;

  constructor(limits: Limits, totals = new Totals(), share?: { memory: Memory; holding: Holding }) {
    this.#limits = limits;
    this.#totals = totals;
    this.#share = share;
  }

  get responseBytes(): number {
    return this.#own.responseBytes;
  }

  expectReads(count: number): void {
    this.#checkUpstreamBytes();
    if (this.#totals.reads + count > this.#limits.upstreamReads) {
      throw limitExceeded(this.#limits, 'upstreamReads', 'The operation needs too many upstream reads');
    }
  }

  countRead(): void {
    this.expectReads(1);
    this.#own.reads++;
    this.#totals.reads++;
  }

  countReply(bytes: number): void {
    if (this.crowdedOut) throw this.crowdedOut;
    this.#own.upstreamBytes += bytes;
    this.#totals.upstreamBytes += bytes;
    this.#checkUpstreamBytes();
  }

  /** The limit that this passes, if any. */
  countResponse(objects: number, bytes: number): GatewayError | undefined {
    const limits = this.#limits;
    const totals = this.#totals;
    this.#own.objects += objects;
    this.#own.responseBytes += bytes;
    totals.objects += objects;
    totals.responseBytes += bytes;
    if (totals.objects > limits.responseObjects)
      return limitExceeded(limits, 'responseObjects', 'The response would hold too many objects');
    if (totals.responseBytes > limits.responseBytes)
      return limitExceeded(limits, 'responseBytes', 'The response would be too large');
    return this.hold(bytes) ? undefined : this.crowdedOut;
  }

  /** Whether the process had room. */
  hold(bytes: number): boolean {
    const share = this.#share;
    if (share && !this.crowdedOut && !share.memory.take(share.holding, bytes))
      this.crowdedOut = share.memory.refusal();
    return !this.crowdedOut;
  }

  /** A shared read may outlive the run that began it, and must take no more memory in its name. */
  stop(): void {
    this.#share = undefined;
  }

  /** A run that is thrown away costs its request nothing. */
  refund(): void {
    for (const name of Object.keys(this.#own) as (keyof Totals)[]) this.#totals[name] -= this.#own[name];
  }

  #checkUpstreamBytes(): void {
    if (this.#totals.upstreamBytes > this.#limits.upstreamBytes)
      throw limitExceeded(this.#limits, 'upstreamBytes', 'The operation read too much from the upstream');
  }
}
