import { Cancellation } from './cancellation.ts';
import type { Reply } from './transport.ts';

/** Runs a read. It calls `onSend` just before the request leaves. */
export type Read = (signal: Cancellation | undefined, onSend: () => void) => Promise<Reply>;

interface Flight {
  reply: Promise<Reply>;
  cancellation: Cancellation;
  riders: number;
  sent: boolean;
}

const LONGEST_HOLD_MS = 100;

/**
 * Lets identical reads share one call.
 *
 * The one danger is a stale answer, so a read only ever joins a call that has not been sent yet. That
 * holds against every write, also one made through another replica. While a call is out, the next
 * identical one is held back briefly, to gather those that arrive meanwhile.
 */
export class SharedReads {
  readonly #latest = new Map<string, Flight>();

  /** `identity` must hold the URL and every header that can change the answer. */
  async read(identity: string, signal: Cancellation | undefined, read: Read): Promise<Reply> {
    const latest = this.#latest.get(identity);
    const joins = latest !== undefined && !latest.sent && latest.riders > 0;
    const flight = joins ? latest : this.#launch(identity, read, latest);
    const leave = (): void => {
      if (--flight.riders === 0) flight.cancellation.abort();
    };
    flight.riders++;
    signal?.addEventListener('abort', leave);
    try {
      const reply = await flight.reply;
      // A new session cookie belongs to one caller.
      return joins && reply.cookies.length > 0 ? await read(signal, () => {}) : reply;
    } finally {
      signal?.removeEventListener('abort', leave);
    }
  }

  #launch(identity: string, read: Read, previous: Flight | undefined): Flight {
    const fly = async (): Promise<Reply> => {
      await (previous && landing(previous));
      try {
        return await read(flight.cancellation, () => {
          flight.sent = true;
        });
      } finally {
        if (this.#latest.get(identity) === flight) this.#latest.delete(identity);
      }
    };
    const flight: Flight = { reply: fly(), cancellation: new Cancellation(), riders: 0, sent: false };
    this.#latest.set(identity, flight);
    return flight;
  }
}

function landing({ reply }: Flight): Promise<void> {
  return new Promise((resolve) => {
    const land = (): void => {
      clearTimeout(timer);
      resolve();
    };
    const timer = setTimeout(land, LONGEST_HOLD_MS);
    reply.then(land, land);
  });
}
