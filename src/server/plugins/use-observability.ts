import type { ServerResponse } from 'node:http';
import type { Plugin } from 'graphql-yoga';
import { unique } from '../../collections.ts';
import type { Exchange } from '../../upstream/client.ts';
import { withoutCredentials } from '../../upstream/redaction.ts';
import { TransportError } from '../../upstream/transport.ts';
import { displayUrl } from '../../upstream/urls.ts';
import type { Logger } from '../logger.ts';
import type { Metrics } from '../metrics.ts';
import { type Trace, traceOf } from '../request/trace.ts';

export interface Observers {
  logger: Logger;
  metrics: Metrics;
}

const LONGEST_NAME = 100;

/** One log line for each operation. Queries and variables are left out, since they hold users' data. */
export function useObservability(observers: Observers): Plugin<object, { res?: ServerResponse }> {
  return {
    onRequest({ request }) {
      traceOf(request);
    },
    onResultProcess({ request, result, serverContext: { res } }) {
      const errors = 'errors' in result ? result.errors : undefined;
      const codes = errors && unique(errors.map(({ extensions }) => String(extensions.code)));
      const report = reporterFor(observers, traceOf(request), codes);
      // The caller need not wait for the log to be written.
      if (res && !res.closed) res.once('close', report);
      else report();
    },
  };
}

function reporterFor(
  { logger, metrics }: Observers,
  trace: Trace,
  errorCodes: string[] | undefined,
): () => void {
  const { id, startedAt, operationType = 'invalid', operationName, upstreamCalls, upstreamBytes } = trace;
  const milliseconds = performance.now() - startedAt;
  return () => {
    metrics.operation(operationType, errorCodes?.[0], milliseconds);
    logger.info(
      {
        requestId: id,
        operationType,
        operationName: operationName?.slice(0, LONGEST_NAME),
        durationMs: Math.round(milliseconds * 10) / 10,
        upstreamCalls,
        upstreamBytes,
        errorCodes,
      },
      'operation',
    );
  };
}

/** Statuses that are an ordinary answer to the caller, and no news to the operator. */
const ORDINARY_REFUSALS = [401, 403, 404];

/** Counts an upstream call. What a failure said goes to the log, since the caller is not told. */
export function observeExchange({ logger, metrics }: Observers, exchange: Exchange, trace: Trace): void {
  const { request, outcome, milliseconds } = exchange;
  const isFault = outcome instanceof TransportError;
  if (isFault && outcome.fault === 'cancelled') return;
  metrics.exchange(exchange);
  trace.upstreamCalls++;
  trace.upstreamBytes += isFault ? 0 : outcome.bytes;

  const isFailure = isFault || (outcome.status >= 300 && !ORDINARY_REFUSALS.includes(outcome.status));
  const level = isFailure ? 'warn' : 'debug';
  if (!logger.isLevelEnabled(level)) return;
  logger[level](
    {
      requestId: trace.id,
      method: request.method,
      url: displayUrl(request.url),
      durationMs: Math.round(milliseconds),
      status: isFault ? undefined : outcome.status,
      detail: withoutCredentials(isFault ? outcome.message : outcome.excerpt, request.headers) || undefined,
    },
    isFailure ? 'upstream call failed' : 'upstream call',
  );
}
