import { type ExecutionArgs, type ExecutionResult, getOperationAST } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Config } from '../../config/settings.ts';
import { badInput, GatewayError } from '../../errors.ts';
import { stringifyJson } from '../../json.ts';
import { identityOf } from '../../upstream/session/session.ts';
import { asQuery } from '../live/as-query.ts';
import type { LiveQueries } from '../live/live-queries.ts';
import type { Poll } from '../live/live-query.ts';
import { callerOf } from '../request/caller.ts';
import type { Submission, Submit } from '../request/submit.ts';
import type { OperationContext } from '../request/trace.ts';

/** Headers that differ between a caller's requests, and say nothing about who it is. */
const INCIDENTAL = /^(x-request-id|traceparent|tracestate|content-length)$/;

/** Answers a subscription by polling it as a query, which passes every guard and plugin each time. */
export function useLiveQueries(config: Config, live: LiveQueries, submit: Submit): Plugin<OperationContext> {
  function subscribe(args: ExecutionArgs, context: OperationContext): AsyncIterable<ExecutionResult> {
    const { document, operationName, variableValues: variables } = args;
    const { request, params, gatewayTrace: trace } = context;
    if (trace.isBatch) throw badInput('A subscription cannot be part of a batch.');
    if (!/text\/event-stream|\*\/\*|^$/.test(request.headers.get('accept') ?? ''))
      throw badInput('A subscription needs a WebSocket, or the header Accept: text/event-stream.');

    const { persistedQuery: _, ...extensions } = params.extensions ?? {};
    const query = asQuery(document, document.loc?.source.body ?? '');
    const polled = { query, operationName, variables, extensions };
    const headers = [...request.headers].filter(([name]) => !INCIDENTAL.test(name));
    // Other people's plugins may tell callers apart by anything in the request.
    const seenByPlugins = config.plugins.length > 0 ? [request.url, headers] : [];
    const key = identityOf(callerOf(request, trace, config)) + stringifyJson([polled, ...seenByPlugins]);
    const poll = pollFor(submit, {
      url: request.url,
      headers: { ...Object.fromEntries(headers), 'x-request-id': trace.id },
      params: polled,
      forwarding: trace.forwarding,
      isPoll: true,
    });
    return live.subscribe(key, poll, trace.outlet);
  }

  return {
    onSubscribe({ args, setSubscribeFn }) {
      const { gatewayOperationTrace: operation } = args.contextValue;
      operation.type = 'subscription';
      operation.name = getOperationAST(args.document, args.operationName)?.name?.value;
      setSubscribeFn((finalArgs) => {
        try {
          return subscribe(finalArgs, args.contextValue);
        } catch (error) {
          if (error instanceof GatewayError) return { errors: [error] };
          throw error;
        }
      });
    },
    onExecute({ args }) {
      return args.contextValue.gatewayOperationTrace.type === 'mutation'
        ? { onExecuteDone: () => live.noteWrite(args.contextValue.gatewayTrace.footprint.written) }
        : undefined;
    },
    onResponse({ response: { headers } }) {
      if (headers.get('content-type') !== 'text/event-stream') return;
      headers.set('cache-control', 'private, no-cache');
      // nginx would hold events back until its buffer is full.
      headers.set('x-accel-buffering', 'no');
    },
  };
}

/** A function of its own, so that a poll does not keep its first subscriber's connection in memory. */
function pollFor(submit: Submit, submission: Omit<Submission, 'signal'>): Poll {
  return (signal, footprint) =>
    // It is a query, so its outcome is no stream.
    (submit({ ...submission, signal, footprint }) as Promise<ExecutionResult>).catch(() => ({
      errors: [new GatewayError('UPSTREAM_UNAVAILABLE', 'The gateway failed to run the query.')],
    }));
}
