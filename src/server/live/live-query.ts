import { createHash } from 'node:crypto';
import type { ExecutionResult, GraphQLError } from 'graphql';
import { Footprint, ModelSet } from '../../upstream/session/footprint.ts';
import type { Subscriber } from './subscriber.ts';

/** Runs the query once, as its subscribers. It never rejects. */
export type Poll = (signal: AbortSignal, footprint: Footprint) => Promise<ExecutionResult>;

/** What all live queries share. */
export interface Commons {
  intervalMs: number;
  /** Runs a poll when it is its turn. */
  inTurn(poll: () => Promise<void>): Promise<void>;
  /** Whether there was room for a result on its way to a subscriber. */
  take(bytes: number): boolean;
  giveBack(bytes: number): void;
}

/** However often it is woken, a query is not begun again sooner than this. */
const SHORTEST_GAP_MS = 100;

/**
 * Polls one query for all who subscribe to it with the same credentials. It keeps no result: a newcomer
 * is answered by a poll that began after it came, so its rights are checked and its first result is fresh.
 */
export class LiveQuery {
  /** Whoever was served longest ago comes first, in case there is not room to serve all at once. */
  readonly subscribers = new Set<Subscriber>();
  readonly #poll: Poll;
  readonly #commons: Commons;
  #timer: NodeJS.Timeout | undefined;
  #running: AbortController | undefined;
  #startedAt = Number.NEGATIVE_INFINITY;
  /** What the latest finished poll read. */
  #read = new ModelSet();
  /** What was written since the latest poll began. That poll may yet turn out to read it. */
  #written = new ModelSet();
  #isWanted = false;
  #passedSomeoneOver = false;

  constructor(poll: Poll, commons: Commons) {
    this.#poll = poll;
    this.#commons = commons;
  }

  /** Polls soon, since the result may have changed or someone lacks it. */
  wake(): void {
    if (this.#isWanted) return;
    this.#isWanted = true;
    if (!this.#running) this.#schedule();
  }

  noteWrite(written: ModelSet): void {
    if (this.#running) this.#written.addAll(written);
    else if (this.#read.overlaps(written)) this.wake();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#running?.abort();
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.subscribers.size === 0) return;
    const { intervalMs } = this.#commons;
    const gap = this.#isWanted ? Math.min(SHORTEST_GAP_MS, intervalMs) : intervalMs;
    this.#timer = setTimeout(() => void this.#run(), Math.max(0, this.#startedAt + gap - performance.now()));
  }

  async #run(): Promise<void> {
    this.#running = new AbortController();
    const { signal } = this.#running;
    await this.#commons.inTurn(async () => {
      if (signal.aborted) return;
      this.#startedAt = performance.now();
      this.#isWanted = false;
      const audience = [...this.subscribers];
      const footprint = new Footprint();
      this.#written = new ModelSet();
      const result = await this.#poll(signal, footprint);
      this.#read = footprint.read;
      this.#publish(
        result,
        audience.filter((subscriber) => this.subscribers.has(subscriber)),
      );
    });
    this.#running = undefined;
    this.#isWanted ||= this.#read.overlaps(this.#written);
    this.#schedule();
  }

  #publish(result: ExecutionResult, audience: readonly Subscriber[]): void {
    if (result.errors?.some(isLasting)) {
      for (const subscriber of audience) subscriber.end(result);
      return;
    }
    const { digest, bytes } = fingerprint(result);
    const onTaken = this.#whenTaken(bytes);
    this.#passedSomeoneOver = false;
    for (const subscriber of audience) {
      if (subscriber.seen === digest) continue;
      if (subscriber.isReady && this.#commons.take(bytes)) {
        subscriber.seen = digest;
        this.subscribers.delete(subscriber);
        this.subscribers.add(subscriber);
        subscriber.send(result, onTaken);
      } else this.#passedSomeoneOver = true;
    }
  }

  #whenTaken(bytes: number): () => void {
    return () => {
      this.#commons.giveBack(bytes);
      if (this.#passedSomeoneOver) this.wake();
    };
  }
}

function fingerprint(result: ExecutionResult): { digest: string; bytes: number } {
  const text = JSON.stringify(result);
  return { digest: createHash('sha256').update(text).digest('base64'), bytes: text.length };
}

const PASSING_LIMITS: readonly unknown[] = ['limits.upstreamQueue', 'limits.memoryBytes'];

/** A lost right, or a query that cannot be answered. An upstream that is down or busy may come back. */
function isLasting({ extensions: { code, setting } }: GraphQLError): boolean {
  if (code === 'LIMIT_EXCEEDED') return !PASSING_LIMITS.includes(setting);
  return code === 'UNAUTHENTICATED' || code === 'FORBIDDEN' || code === 'BAD_USER_INPUT';
}
