import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { GraphQLParams } from 'graphql-yoga';
import { Cancellation } from '../../upstream/http/cancellation.ts';
import type { HttpHeaders } from '../../upstream/http/transport.ts';
import { CookieJar } from '../../upstream/session/cookie-jar.ts';
import { Footprint } from '../../upstream/session/footprint.ts';
import { Totals } from '../../upstream/session/meter.ts';

/** The connection that an answer leaves by. */
export interface Outlet {
  /** Calls back once the whole answer has left, or never will. */
  whenDone(listener: () => void): void;
  /** Calls back once all that was written so far has left. */
  whenDrained(listener: () => void): void;
  /** Drops the connection if the caller takes nothing for this long. */
  limitStall(milliseconds: number): void;
  drop(): void;
}

/** Where a request comes from, and where its answer goes. */
export interface Origin {
  forwarding: HttpHeaders;
  /** Undefined when the answer stays in this process. */
  outlet?: Outlet;
  /** The gateway itself asks, for a subscription. */
  isPoll?: boolean;
  /** Takes the models that are read and written. */
  footprint?: Footprint;
}

/** What one operation did, for its log line. */
export interface OperationTrace {
  type?: string;
  name?: string;
  upstreamCalls: number;
  upstreamBytes: number;
}

/** What the plugins share about one request. */
export class Trace {
  readonly id: string;
  readonly startedAt = performance.now();
  readonly forwarding: HttpHeaders;
  readonly outlet: Outlet | undefined;
  readonly isPoll: boolean;
  readonly footprint: Footprint;
  isBatch = false;
  #departure: Cancellation | undefined;
  readonly cookies = new CookieJar();
  readonly totals = new Totals();
  /** In the order of the request, which has several if it is a batch. */
  readonly operations: OperationTrace[] = [];

  constructor(headers: Headers, { forwarding, outlet, isPoll = false, footprint = new Footprint() }: Origin) {
    // The caller's id goes into logs and headers, so only a plain one is kept.
    const given = headers.get('x-request-id') ?? '';
    this.id = /^[\w.:/+=@-]{1,128}$/.test(given) ? given : randomUUID();
    this.forwarding = forwarding;
    this.outlet = outlet;
    this.isPoll = isPoll;
    this.footprint = footprint;
  }

  /** A signal for one operation's reads, which also aborts when the caller goes away. */
  newCancellation({ signal }: Request): Cancellation {
    this.#departure ??= Cancellation.following(signal);
    return Cancellation.following(this.#departure);
  }
}

/** Yoga's context for a request, once `useTrace` has seen it. */
export interface RequestContext {
  req?: IncomingMessage;
  res?: ServerResponse;
  gatewayTrace: Trace;
}

/** Each operation's context inherits from its request's. */
export interface OperationContext extends RequestContext {
  request: Request;
  params: GraphQLParams;
  gatewayOperationTrace: OperationTrace;
}

export function outletOf(response: ServerResponse): Outlet {
  // One listener for all the operations of a batch, since Node warns of many.
  const waiting: (() => void)[] = [];
  response.once('close', () => {
    for (const listener of waiting.splice(0)) listener();
  });
  return {
    whenDone: (listener) => void (response.closed ? listener() : waiting.push(listener)),
    whenDrained: (listener) =>
      void (response.writableNeedDrain ? response.once('drain', listener) : listener()),
    limitStall: (milliseconds) => void response.setTimeout(milliseconds, () => response.destroy()),
    drop: () => void response.destroy(),
  };
}
