import { type ExecutionArgs, type ExecutionResult, getOperationAST } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { GatewayError } from '../../errors.ts';
import { type Context, Operation } from '../../schema/operation.ts';
import type { Exchange } from '../../upstream/client.ts';
import { Session, type WriteIntent } from '../../upstream/session.ts';
import { callerOf, cancellationOf } from '../request/caller.ts';
import { type Trace, traceOf } from '../request/trace.ts';
import type { SchemaKeeper } from '../schema-keeper.ts';

export interface OperationOptions {
  schemas: SchemaKeeper;
  /** Operations in progress, also those whose caller has gone. A shutdown waits for them. */
  running: Set<Promise<unknown>>;
  onExchange(exchange: Exchange, trace: Trace): void;
  onWriting(intent: WriteIntent, trace: Trace): void;
}

/** Gives each operation the current schema, and loaders of its own that call as its caller. */
export function useOperation({
  schemas,
  running,
  onExchange,
  onWriting,
}: OperationOptions): Plugin<Partial<Context>> {
  return {
    onParams() {
      if (!schemas.current) throw notReady();
    },
    onEnveloped({ setSchema }) {
      if (schemas.current) setSchema(schemas.current.schema);
    },
    onExecute({ args, extendContext, executeFn, setExecuteFn }) {
      const { schema, document, operationName }: ExecutionArgs = args;
      const upstream = schemas.servedAs(schema)?.upstream;
      if (!upstream) throw notReady();
      const { request } = args.contextValue;
      const definition = getOperationAST(document, operationName);
      const isMutation = definition?.operation === 'mutation';
      // A mutation runs to its end, or is undone, whether or not anyone is still listening.
      const cancellation = isMutation ? undefined : cancellationOf(request);

      const trace = traceOf(request);
      trace.operationType = definition?.operation;
      trace.operationName = definition?.name?.value;
      trace.session = new Session(upstream, {
        signal: cancellation,
        onExchange: (exchange) => onExchange(exchange, trace),
        onWriting: (intent) => onWriting(intent, trace),
        // Last, since V8 is slow to add keys after a leading spread.
        ...callerOf(request, upstream.config),
      });
      const operation = new Operation(trace.session, () => cancellation?.abort());
      extendContext({ gatewayOperation: operation });

      setExecuteFn(async (executionArgs) => {
        const execution = Promise.resolve(executeFn(executionArgs));
        running.add(execution);
        try {
          return conclude(await execution, operation, isMutation);
        } finally {
          running.delete(execution);
          operation.release();
        }
      });
    },
    onResponse({ request, response }) {
      const { id, session } = traceOf(request);
      response.headers.set('x-request-id', id);
      if (!session) return;
      // The answer is one caller's, and a GET must not let a shared cache give it to another.
      if (!response.headers.has('cache-control')) response.headers.set('cache-control', 'private, no-cache');
      for (const cookie of session.cookies.values()) response.headers.append('set-cookie', cookie);
    },
  };
}

function conclude(
  result: ExecutionResult,
  { budget: { exceeded }, notices }: Operation,
  isMutation: boolean,
): ExecutionResult {
  if (exceeded) {
    // Parts of the data were left out, and nothing in it shows which.
    const message = exceeded.message + (isMutation ? ' The mutation fields before that point have run.' : '');
    const failedWrites = result.errors?.filter(({ path }) => isMutation && path?.length === 1) ?? [];
    return {
      data: null,
      errors: [new GatewayError(exceeded.code, message, exceeded.extensions), ...failedWrites],
    };
  }
  return notices.length > 0 ? { ...result, extensions: { ...result.extensions, notices } } : result;
}

function notReady(): GatewayError {
  const message = "The gateway has not loaded the upstream's datamodel yet.";
  return new GatewayError('UPSTREAM_UNAVAILABLE', message, {
    http: { status: 503, headers: { 'retry-after': '1' } },
  });
}
