import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '@opentelemetry/api';
import type { Config } from '../../config/settings.ts';
import type { Cancellation } from './cancellation.ts';
import { Memory } from './memory.ts';
import { type Lane, Scheduler } from './scheduler.ts';
import { SharedReads } from './shared-reads.ts';
import { sendInSpan } from './spans.ts';
import { type HttpHeaders, type HttpRequest, type Reply, Transport, TransportError } from './transport.ts';

export interface CallOptions {
  lane: Lane;
  signal?: Cancellation;
  /** Reads with the same identity may share a call. */
  identity?: string;
  /** Each exchange gets a span below it. */
  parentSpan?: Context;
  /** Told how large the reply is at least, before those bytes are kept. */
  onSize?(bytes: number): void;
  /** Told of every exchange that really happens, retries included. */
  onExchange?(exchange: Exchange): void;
}

export interface Exchange {
  request: HttpRequest;
  outcome: Reply | TransportError;
  milliseconds: number;
}

const RETRY_DELAYS_MS = [50, 200];
const BACKGROUND_SHARE = 1 / 4;
export const GATEWAY_STATUSES: readonly number[] = [502, 503, 504];

/** The process's one connection to the upstream. It outlives datamodel reloads. */
export class Client {
  readonly scheduler: Scheduler;
  readonly memory: Memory;
  readonly #background: Scheduler;
  readonly #transport: Transport;
  readonly #sharedReads: SharedReads | undefined;

  /** What tells the application that it was called at `appOrigin`, and where that is sent. */
  readonly #address: { prefix: string; headers: HttpHeaders } | undefined;

  constructor({ limits, shareReads, upstream, appOrigin }: Config) {
    this.scheduler = new Scheduler(limits);
    this.memory = new Memory(limits);
    this.#background = new Scheduler(limits, Math.ceil(limits.upstreamConcurrency * BACKGROUND_SHARE));
    this.#transport = new Transport(limits);
    this.#sharedReads = shareReads ? new SharedReads() : undefined;
    if (upstream && appOrigin) {
      const { host, protocol } = new URL(appOrigin);
      const headers = { host, ...(protocol === 'https:' && { 'x-forwarded-proto': 'https' }) };
      this.#address = { prefix: `${new URL(upstream).origin}/`, headers };
    }
  }

  /** For calls that change nothing: they are retried a little, and may be shared. */
  read(request: HttpRequest, options: CallOptions): Promise<Reply> {
    const { identity, signal, lane } = options;
    if (!this.#sharedReads || identity === undefined) return this.#retrying(request, options);
    // A caller who joined a read in the background would have to wait there.
    return this.#sharedReads.read((lane.inBackground ? '~' : '') + identity, signal, (sharedSignal, onSend) =>
      this.#retrying(request, { ...options, signal: sharedSignal }, onSend),
    );
  }

  /** Sends the request exactly once. */
  async write(request: HttpRequest, options: CallOptions): Promise<Reply> {
    return unwrap(await this.#exchange(request, options));
  }

  close(): void {
    this.#transport.close();
  }

  async #retrying(request: HttpRequest, options: CallOptions, onSend?: () => void): Promise<Reply> {
    let outcome = await this.#exchange(request, options, onSend);
    for (const delay of RETRY_DELAYS_MS) {
      if (!isWorthRetrying(outcome)) break;
      await sleep(delay * (0.5 + Math.random()));
      outcome = await this.#exchange(request, options);
    }
    return unwrap(outcome);
  }

  #exchange(
    request: HttpRequest,
    options: CallOptions,
    onSend?: () => void,
  ): Promise<Reply | TransportError> {
    const { lane, parentSpan, signal, onSize } = options;
    const send = (sent: HttpRequest): Promise<Reply | TransportError> =>
      this.#transport.send(this.#addressed(sent), signal, onSize).catch((error: TransportError) => error);
    const exchange = async (): Promise<Reply | TransportError> => {
      onSend?.();
      const started = performance.now();
      const outcome = await (parentSpan ? sendInSpan(parentSpan, request, send) : send(request));
      options.onExchange?.({ request, outcome, milliseconds: performance.now() - started });
      return outcome;
    };
    const run = (): Promise<Reply | TransportError> => this.scheduler.run(lane, exchange);
    return lane.inBackground ? this.#background.run(lane, run) : run();
  }

  #addressed(request: HttpRequest): HttpRequest {
    const address = this.#address;
    if (!address || !new URL(request.url).href.startsWith(address.prefix)) return request;
    return { ...request, headers: { ...request.headers, ...address.headers } };
  }
}

/** A timeout is not retried: the upstream may still be working on the first attempt. */
function isWorthRetrying(outcome: Reply | TransportError): boolean {
  if (outcome instanceof TransportError) return outcome.fault === 'unsent' || outcome.fault === 'broken';
  return GATEWAY_STATUSES.includes(outcome.status);
}

function unwrap(outcome: Reply | TransportError): Reply {
  if (outcome instanceof TransportError) throw outcome;
  return outcome;
}
