import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { CookieJar } from '../../upstream/cookie-jar.ts';
import { Totals } from '../../upstream/meter.ts';
import type { HttpHeaders } from '../../upstream/transport.ts';

/** The connection that an answer leaves by. */
export interface Outlet {
  /** Calls back once the whole answer has left, or never will. */
  whenDone(listener: () => void): void;
  /** Drops the connection if the caller takes nothing for this long. */
  limitStall(milliseconds: number): void;
  drop(): void;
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
  /** Undefined when the answer stays in this process. */
  readonly outlet: Outlet | undefined;
  readonly cookies = new CookieJar();
  readonly totals = new Totals();
  /** In the order of the request, which has several if it is a batch. */
  readonly operations: OperationTrace[] = [];

  constructor(headers: Headers, forwarding: HttpHeaders, outlet: Outlet | undefined) {
    // The caller's id goes into logs and headers, so only a plain one is kept.
    const given = headers.get('x-request-id') ?? '';
    this.id = /^[\w.:/+=@-]{1,128}$/.test(given) ? given : randomUUID();
    this.forwarding = forwarding;
    this.outlet = outlet;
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
  gatewayOperationTrace: OperationTrace;
}

export function outletOf(response: ServerResponse): Outlet {
  return {
    whenDone: (listener) => void (response.closed ? listener() : response.once('close', listener)),
    limitStall: (milliseconds) => void response.setTimeout(milliseconds, () => response.destroy()),
    drop: () => void response.destroy(),
  };
}
