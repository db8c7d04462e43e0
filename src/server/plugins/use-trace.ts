import type { Plugin } from 'graphql-yoga';
import type { Limits } from '../../config/limits.ts';
import { SMALL_BYTES } from '../../upstream/http/memory.ts';
import type { Forwarder } from '../request/forwarding.ts';
import { type OperationContext, outletOf, type RequestContext, Trace } from '../request/trace.ts';

/** Begins a trace for each request and each operation in it, and puts what they gathered on the response. */
export function useTrace(
  forward: Forwarder,
  { slowReaderMs }: Limits,
): Plugin<OperationContext, RequestContext> {
  const traceOf = ({ headers }: Request, context: RequestContext): Trace => {
    const { req, res } = context;
    context.gatewayTrace ??= new Trace(headers, {
      forwarding: forward(headers, req?.socket),
      outlet: res && outletOf(res),
    });
    return context.gatewayTrace;
  };
  return {
    onRequest({ request, serverContext }) {
      traceOf(request, serverContext);
    },
    onParams({ context }) {
      const gatewayOperationTrace = { upstreamCalls: 0, upstreamBytes: 0 };
      context.gatewayTrace.operations.push(gatewayOperationTrace);
      Object.assign(context, { gatewayOperationTrace });
    },
    onResponse({ request, response: { headers }, serverContext }) {
      const { id, operations, cookies, totals, outlet } = traceOf(request, serverContext);
      // A large response holds memory that others may be waiting for.
      if (totals.responseBytes > SMALL_BYTES) outlet?.limitStall(slowReaderMs);
      headers.set('x-request-id', id);
      // The answer is one caller's, and a GET must not let a shared cache give it to another.
      if (operations.length > 0 && !headers.has('cache-control'))
        headers.set('cache-control', 'private, no-cache');
      for (const cookie of cookies.headers) headers.append('set-cookie', cookie);
    },
  };
}
