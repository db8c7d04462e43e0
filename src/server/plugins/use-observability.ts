import type { Plugin } from 'graphql-yoga';
import { unique } from '../../collections.ts';
import type { Exchange } from '../../upstream/http/client.ts';
import { TransportError } from '../../upstream/http/transport.ts';
import { displayUrl } from '../../upstream/http/urls.ts';
import { withoutCredentials } from '../../upstream/session/redaction.ts';
import type { SessionOptions } from '../../upstream/session/session.ts';
import type { Logger } from '../logger.ts';
import type { Metrics } from '../metrics.ts';
import type { Explainer } from '../request/explain.ts';
import { errorsByOperation } from '../request/results.ts';
import type { OperationContext, OperationTrace, RequestContext, Trace } from '../request/trace.ts';

export interface Observers {
  logger: Logger;
  metrics: Metrics;
}

const LONGEST_NAME = 100;

/** One log line for each operation. Queries and variables are left out, since they hold users' data. */
export function useObservability(observers: Observers): Plugin<object, RequestContext> {
  return {
    onResultProcess({ result, serverContext: { gatewayTrace: trace } }) {
      for (const [index, errors] of errorsByOperation(result).entries()) {
        const codes = unique(errors.map(({ extensions }) => String(extensions.code)));
        const report = reporterFor(observers, trace, trace.operations[index], codes);
        // The caller need not wait for the log to be written.
        if (trace.outlet && !(Symbol.asyncIterator in result)) trace.outlet.whenDone(report);
        else report();
      }
    },
  };
}

const UNREAD: OperationTrace = { upstreamCalls: 0, upstreamBytes: 0 };

/** A function of its own, so that the result is not kept alive until the report is made. */
function reporterFor(
  { logger, metrics }: Observers,
  { id, startedAt, isPoll }: Trace,
  { type = 'invalid', name, upstreamCalls, upstreamBytes }: OperationTrace = UNREAD,
  errorCodes: string[],
): () => void {
  const milliseconds = performance.now() - startedAt;
  const operationType = isPoll ? 'poll' : type;
  return () => {
    metrics.operation(operationType, errorCodes[0], milliseconds);
    logger[isPoll ? 'debug' : 'info'](
      {
        requestId: id,
        operationType,
        operationName: name?.slice(0, LONGEST_NAME),
        durationMs: Math.round(milliseconds * 10) / 10,
        upstreamCalls,
        upstreamBytes,
        errorCodes: errorCodes.length > 0 ? errorCodes : undefined,
      },
      'operation',
    );
  };
}

/** What an operation's session reports to. */
export function observersFor(
  observers: Observers,
  context: OperationContext,
  explainer: Explainer | undefined,
): SessionOptions {
  return {
    onExchange: (exchange) => {
      explainer?.note(exchange);
      observeExchange(observers, exchange, context);
    },
    onWriting: (intent) =>
      observers.logger.info({ requestId: context.gatewayTrace.id, ...intent }, 'mutation begins'),
  };
}

/** Statuses that are an ordinary answer to the caller, and no news to the operator. */
const ORDINARY_REFUSALS = [401, 403, 404];

/** Counts an upstream call. What a failure said goes to the log, since the caller is not told. */
function observeExchange(
  { logger, metrics }: Observers,
  exchange: Exchange,
  { gatewayTrace: trace, gatewayOperationTrace: operation }: OperationContext,
): void {
  const { request, outcome, milliseconds } = exchange;
  const isFault = outcome instanceof TransportError;
  if (isFault && outcome.fault === 'cancelled') return;
  metrics.exchange(exchange);
  operation.upstreamCalls++;
  operation.upstreamBytes += isFault ? 0 : outcome.bytes;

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
