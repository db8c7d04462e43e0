import { getOrCreate } from '../../collections.ts';
import { type Limits, limitExceeded } from '../../config/limits.ts';
import type { Config } from '../../config/settings.ts';
import { GatewayError } from '../../errors.ts';
import { Scheduler } from '../../upstream/http/scheduler.ts';
import type { ModelSet } from '../../upstream/session/footprint.ts';
import type { Outlet } from '../request/trace.ts';
import { type Commons, LiveQuery, type Poll } from './live-query.ts';
import { Subscriber } from './subscriber.ts';

/** The subscriptions of one process. */
export class LiveQueries {
  readonly #limits: Limits;
  readonly #commons: Commons;
  readonly #byKey = new Map<string, LiveQuery>();
  #subscribers = 0;
  #requestBytes = 0;
  #resultBytes = 0;
  #isClosed = false;

  constructor({ limits, pollSeconds }: Config) {
    this.#limits = limits;
    const turns = new Scheduler(limits);
    this.#commons = {
      intervalMs: pollSeconds * 1000,
      inTurn: (poll) => turns.run({ admitted: true }, poll),
      take: (bytes) => {
        // One result may always be on its way, however large.
        const hasRoom = this.#resultBytes === 0 || this.#resultBytes + bytes <= limits.subscriptionBytes;
        if (hasRoom) this.#resultBytes += bytes;
        return hasRoom;
      },
      giveBack: (bytes) => {
        this.#resultBytes -= bytes;
      },
    };
  }

  get subscribers(): number {
    return this.#subscribers;
  }

  get queries(): number {
    return this.#byKey.size;
  }

  /** `key` must hold the whole request and everything about its caller that can change the answer. */
  subscribe(key: string, poll: Poll, outlet: Outlet | undefined): Subscriber {
    this.#checkRoom(key);
    const query = getOrCreate(this.#byKey, key, () => new LiveQuery(poll, this.#commons));
    const subscriber: Subscriber = new Subscriber(outlet, this.#limits.slowReaderMs, () => {
      this.#subscribers--;
      this.#requestBytes -= key.length;
      query.subscribers.delete(subscriber);
      if (query.subscribers.size > 0) return;
      query.stop();
      this.#byKey.delete(key);
    });
    this.#subscribers++;
    this.#requestBytes += key.length;
    query.subscribers.add(subscriber);
    query.wake();
    outlet?.whenDone(() => void subscriber.return());
    return subscriber;
  }

  /** Brings forward the queries that read one of these models. */
  noteWrite(written: ModelSet): void {
    for (const query of this.#byKey.values()) query.noteWrite(written);
  }

  /** Ends every stream with an error that tells its client to subscribe again. */
  close(): void {
    this.#isClosed = true;
    for (const { subscribers } of this.#byKey.values())
      for (const subscriber of subscribers) subscriber.end({ errors: [shuttingDown()] });
  }

  #checkRoom(key: string): void {
    const limits = this.#limits;
    if (this.#isClosed) throw shuttingDown();
    if (this.#subscribers >= limits.subscriptions)
      throw limitExceeded(limits, 'subscriptions', 'Too many subscriptions are open');
    if (this.#byKey.size >= limits.liveQueries && !this.#byKey.has(key))
      throw limitExceeded(limits, 'liveQueries', 'Too many different subscriptions are open');
    if (this.#requestBytes + key.length > limits.subscriptionBytes)
      throw limitExceeded(limits, 'subscriptionBytes', 'The open subscriptions are too large');
  }
}

function shuttingDown(): GatewayError {
  return new GatewayError('UPSTREAM_UNAVAILABLE', 'The gateway is shutting down. Subscribe again.');
}
