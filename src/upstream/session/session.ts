import type { Context } from '@opentelemetry/api';
import type { Limits } from '../../config/limits.ts';
import { asObject, stringifyJson } from '../../json.ts';
import type { Call } from '../dialects/dialect.ts';
import type { Cancellation } from '../http/cancellation.ts';
import type { Exchange } from '../http/client.ts';
import type { Lane } from '../http/scheduler.ts';
import { type HttpHeaders, type Reply, TransportError } from '../http/transport.ts';
import type { Upstream } from '../upstream.ts';
import { CookieJar } from './cookie-jar.ts';
import { replyError, transportError, type UpstreamError } from './failures.ts';
import { Footprint } from './footprint.ts';
import { Meter } from './meter.ts';
import { fitForCallers } from './redaction.ts';

export interface Caller {
  /** The forwarded headers, which say who is calling. */
  credentials: HttpHeaders;
  /** X-Forwarded-For and -Proto, which say from where. */
  forwarding?: HttpHeaders;
  /** Headers that follow a request without changing the answer. */
  tracing?: HttpHeaders;
  /** Act as the service account. */
  borrowsCredentials?: boolean;
}

export interface SessionOptions {
  /** Cancels reads. A write is never cancelled. */
  signal?: Cancellation;
  /** Takes the cookies that are meant for the caller. */
  cookies?: CookieJar;
  meter?: Meter;
  footprint?: Footprint;
  /** No one is waiting for the answer, so its calls give way to others. */
  inBackground?: boolean;
  /** Each call gets a span below it. */
  parentSpan?: Context;
  /** Asks the companion what each batch cost. Such a call is shared with no other operation. */
  explains?: boolean;
  onExchange?(exchange: Exchange): void;
  onWriting?(intent: WriteIntent): void;
}

/** What a mutation of several rows is about to do. It is logged, so it holds no values. */
export interface WriteIntent {
  field: string;
  /** How many rows each step writes, as in `{ 'create Person': 2 }`. */
  rows: Readonly<Record<string, number>>;
  transactional: boolean;
}

/** Equal for two callers only if the upstream cannot tell them apart. It holds their credentials. */
export function identityOf({ credentials, forwarding, borrowsCredentials = false }: Caller): string {
  return JSON.stringify([credentials, forwarding, borrowsCredentials]);
}

/** One operation's calls to the upstream, made as one caller. It must never serve a second operation. */
export class Session {
  readonly upstream: Upstream;
  readonly limits: Limits;
  readonly meter: Meter;
  readonly footprint: Footprint;
  readonly #caller: Caller;
  readonly #options: SessionOptions;
  readonly #cookies: CookieJar;
  readonly #sendsCookies: boolean;
  readonly #lane: Lane;
  readonly #replies = new Map<string, Promise<Reply>>();
  /** The credentials of the latest call, which an error must not echo. */
  #sent: HttpHeaders = {};
  #metered = true;

  constructor(upstream: Upstream, caller: Caller, options: SessionOptions = {}) {
    this.upstream = upstream;
    this.limits = upstream.config.limits;
    this.meter = options.meter ?? new Meter(this.limits);
    this.footprint = options.footprint ?? new Footprint();
    this.#caller = caller;
    this.#options = options;
    // The service account's session cookie would hand its authority to the caller.
    this.#cookies = (!caller.borrowsCredentials && options.cookies) || new CookieJar();
    this.#sendsCookies = upstream.config.forwardHeaders.some((name) => name.toLowerCase() === 'cookie');
    this.#lane = { admitted: false, inBackground: options.inBackground };
  }

  get identity(): string {
    return identityOf(this.#caller);
  }

  /** Resolves to a 2xx reply, and rejects with a coded error for anything else. `subject` is as in `read Person`. */
  read(path: string, subject: string, mediaType?: string): Promise<Reply> {
    let reply = this.#replies.get(path);
    if (!reply) {
      reply = this.#call({ method: 'GET', path, mediaType }, subject, false);
      this.#replies.set(path, reply);
    }
    return reply;
  }

  /** A read whose question is a JSON body. It is limited, retried, shared and cancelled like any other. */
  readByPost(path: string, body: unknown, subject: string): Promise<Reply> {
    return this.#call({ method: 'POST', path, body, mediaType: 'application/json' }, subject, false);
  }

  write(call: Call, subject: string): Promise<Reply> {
    return this.#call(call, subject, true);
  }

  /** The coded error for a reply that is not 2xx, with nothing in it that the caller must not see. */
  errorFor(reply: Reply, subject: string, isWrite: boolean): UpstreamError {
    const refusal = fitForCallers(this.upstream.dialect.explain(reply), this.#sent);
    return replyError(reply, refusal, subject, isWrite);
  }

  /** Leaves a trace in the log before the first write, in case the process dies before the last. */
  announce(intent: WriteIntent): void {
    this.#options.onWriting?.(intent);
  }

  /** After a write, earlier replies are stale. */
  forget(): void {
    this.#replies.clear();
  }

  /** Runs work that the read limits must not cut short, such as an undo. */
  async unmetered<Result>(work: () => Promise<Result>): Promise<Result> {
    const before = this.#metered;
    this.#metered = false;
    try {
      return await work();
    } finally {
      this.#metered = before;
    }
  }

  /** Refuses work that is already known to need more reads than are left. */
  expectReads(count: number): void {
    if (this.#metered) this.meter.expectReads(count);
  }

  async #call(call: Call, subject: string, isWrite: boolean): Promise<Reply> {
    const borrowed = this.#caller.borrowsCredentials ? this.upstream.account : undefined;
    const meter = !isWrite && this.#metered ? this.meter : undefined;
    meter?.countRead();
    const onSize = meter && this.#holder();
    const send = (credentials: HttpHeaders): Promise<Reply> =>
      this.#send(call, subject, credentials, isWrite, onSize);
    let reply: Reply;
    try {
      reply = await (borrowed ? borrowed.call(send) : send(this.#caller.credentials));
    } catch (error) {
      throw error instanceof TransportError ? transportError(error, subject, isWrite, this.limits) : error;
    }
    this.#cookies.store(reply.cookies);
    // A batch is a 401 as a whole when one of its calls is, so that the service account logs in again.
    const isBatch = call.method === 'POST' && reply.status === 401 && 'results' in asObject(reply.body);
    if (reply.status >= 300 && !isBatch) throw this.errorFor(reply, subject, isWrite);
    // A shared read tells its size only to the operation that began it.
    onSize?.(reply.bytes);
    meter?.countReply(reply.bytes);
    return reply;
  }

  /** Takes memory for one reply as its size becomes known. With no room, the rest of it is not fetched. */
  #holder(): (size: number) => void {
    let held = 0;
    return (size) => {
      if (size <= held) return;
      if (!this.meter.hold(size - held)) this.#options.signal?.abort();
      held = size;
    };
  }

  #send(
    { method, path, body, mediaType }: Call,
    subject: string,
    given: HttpHeaders,
    isWrite: boolean,
    onSize: ((size: number) => void) | undefined,
  ): Promise<Reply> {
    const { client, dialect, root, graph } = this.upstream;
    const { tracing, forwarding } = this.#caller;
    const { signal, onExchange, parentSpan, explains } = this.#options;
    const url = root + path;
    const accept = mediaType ?? dialect.mediaType;
    const credentials = this.#sendsCookies ? this.#cookies.apply(given, url) : given;
    this.#sent = credentials;
    // V8 makes a new shape for every object that starts with a spread and adds keys, which is slow.
    const headers: Record<string, string> = Object.assign({ accept }, tracing, forwarding, credentials);
    const text = body === undefined ? undefined : stringifyJson(body);
    if (text !== undefined) headers['content-type'] = accept;
    if (explains && path === graph.batchPath) headers['x-restless-explain'] = '1';
    const request = { method, url, headers, body: text, onlyReads: !isWrite, subject };
    const lane = this.#lane;
    if (isWrite) return client.write(request, { lane, onExchange, parentSpan });
    if (signal?.aborted) throw new TransportError('cancelled', 'the caller went away');
    // A property runs application code, which may answer each call differently.
    const isProperty = method === 'GET' && mediaType !== undefined;
    const identity =
      isProperty || explains ? undefined : url + identityOf({ credentials, forwarding }) + (text ?? '');
    return client.read(request, { lane, onExchange, onSize, signal, identity, parentSpan });
  }
}
