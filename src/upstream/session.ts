import { type Limits, limitExceeded } from '../config/limits.ts';
import { asObject, stringifyJson } from '../json.ts';
import type { Cancellation } from './cancellation.ts';
import type { Exchange } from './client.ts';
import type { Call } from './dialect.ts';
import { replyError, transportError, type UpstreamError } from './failures.ts';
import { fitForCallers } from './redaction.ts';
import type { Lane } from './scheduler.ts';
import { type HttpHeaders, type Reply, TransportError } from './transport.ts';
import type { Upstream } from './upstream.ts';

export interface Caller {
  /** The forwarded headers, which say who is calling. */
  credentials: HttpHeaders;
  /** Headers that follow a request without changing the answer. */
  tracing?: HttpHeaders;
  /** Act as the service account. */
  borrowsCredentials?: boolean;
  /** Cancels reads. A write is never cancelled. */
  signal?: Cancellation;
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

/** One operation's calls to the upstream, made as one caller. It must never serve a second operation. */
export class Session {
  readonly upstream: Upstream;
  readonly limits: Limits;
  /** The upstream's Set-Cookie headers: the latest for each name and path. */
  readonly cookies = new Map<string, string>();
  readonly #caller: Caller;
  readonly #lane: Lane = { admitted: false };
  readonly #replies = new Map<string, Promise<Reply>>();
  /** The credentials of the latest call, which an error must not echo. */
  #sent: HttpHeaders = {};
  #reads = 0;
  #bytes = 0;
  #metered = true;

  constructor(upstream: Upstream, caller: Caller) {
    this.upstream = upstream;
    this.limits = upstream.config.limits;
    this.#caller = caller;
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
    this.#caller.onWriting?.(intent);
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
    if (this.#metered && this.#reads + count > this.limits.upstreamReads) {
      throw limitExceeded(this.limits, 'upstreamReads', 'The operation needs too many upstream reads');
    }
  }

  async #call(call: Call, subject: string, isWrite: boolean): Promise<Reply> {
    const { account } = this.upstream;
    const borrowed = this.#caller.borrowsCredentials ? account : undefined;
    if (!isWrite && this.#metered) {
      this.expectReads(1);
      this.#reads++;
    }
    const send = (credentials: HttpHeaders): Promise<Reply> => {
      this.#sent = credentials;
      return this.#send(call, credentials, isWrite);
    };
    let reply: Reply;
    try {
      reply = await (borrowed ? borrowed.call(send) : send(this.#caller.credentials));
    } catch (error) {
      throw error instanceof TransportError ? transportError(error, subject, isWrite, this.limits) : error;
    }
    // The service account's session cookie would hand its authority to the caller.
    if (!borrowed) for (const cookie of reply.cookies) this.cookies.set(cookieIdentity(cookie), cookie);
    // A batch is a 401 as a whole when one of its calls is, so that the service account logs in again.
    const isBatch = call.method === 'POST' && reply.status === 401 && 'results' in asObject(reply.body);
    if (reply.status >= 300 && !isBatch) throw this.errorFor(reply, subject, isWrite);
    if (!isWrite && this.#metered) this.#countBytes(reply.bytes);
    return reply;
  }

  #send({ method, path, body, mediaType }: Call, credentials: HttpHeaders, isWrite: boolean): Promise<Reply> {
    const { client, dialect, root } = this.upstream;
    const { tracing, signal, onExchange } = this.#caller;
    const url = root + path;
    const accept = mediaType ?? dialect.mediaType;
    // V8 makes a new shape for every object that starts with a spread and adds keys, which is slow.
    const headers: Record<string, string> = Object.assign({}, tracing, credentials, { accept });
    const text = body === undefined ? undefined : stringifyJson(body);
    if (text !== undefined) headers['content-type'] = accept;
    const request = { method, url, headers, body: text, onlyReads: !isWrite };
    const lane = this.#lane;
    if (isWrite) return client.write(request, { lane, onExchange });
    if (signal?.aborted) throw new TransportError('cancelled', 'the caller went away');
    // A property runs application code, which may answer each call differently.
    const isProperty = method === 'GET' && mediaType !== undefined;
    const identity = isProperty ? undefined : url + JSON.stringify(credentials) + (text ?? '');
    return client.read(request, { lane, onExchange, signal, identity });
  }

  #countBytes(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes <= this.limits.upstreamBytes) return;
    // No later read could be used either.
    this.#reads = Number.POSITIVE_INFINITY;
    throw limitExceeded(this.limits, 'upstreamBytes', 'The operation read too much from the upstream');
  }
}

function cookieIdentity(header: string): string {
  return [header.split('=', 1)[0], ...(header.match(/;\s*(path|domain)=[^;]*/gi) ?? [])].join('');
}
