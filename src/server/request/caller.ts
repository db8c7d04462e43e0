import type { Config } from '../../config/settings.ts';
import type { Caller } from '../../upstream/session.ts';
import type { Trace } from './trace.ts';

const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/;

/** Who a request is from, as the upstream will be told. */
export function callerOf(
  request: Request,
  { id, forwarding }: Trace,
  { forwardHeaders, lendCredentials }: Config,
): Caller {
  const credentials: Record<string, string> = {};
  for (const name of forwardHeaders) {
    const value = request.headers.get(name);
    if (value) credentials[name.toLowerCase()] = value;
  }
  const tracing: Record<string, string> = { 'x-request-id': id };
  const [traceparent, tracestate] = [request.headers.get('traceparent'), request.headers.get('tracestate')];
  if (traceparent && TRACEPARENT.test(traceparent))
    Object.assign(tracing, { traceparent }, tracestate && { tracestate });
  return {
    credentials,
    forwarding,
    tracing,
    borrowsCredentials: lendCredentials && Object.keys(credentials).length === 0,
  };
}
