import { randomUUID } from 'node:crypto';
import { getOrCreate } from '../../collections.ts';
import type { Session } from '../../upstream/session.ts';

/** What the plugins learn about one HTTP request, for its log line and its response. */
export interface Trace {
  id: string;
  startedAt: number;
  operationType?: string;
  operationName?: string;
  upstreamCalls: number;
  upstreamBytes: number;
  session?: Session;
}

const TRACES = new WeakMap<Request, Trace>();

export function traceOf(request: Request): Trace {
  return getOrCreate(TRACES, request, () => {
    // The caller's id goes into logs and headers, so only a plain one is kept.
    const given = request.headers.get('x-request-id') ?? '';
    const id = /^[\w.:/+=@-]{1,128}$/.test(given) ? given : randomUUID();
    return { id, startedAt: performance.now(), upstreamCalls: 0, upstreamBytes: 0 };
  });
}
