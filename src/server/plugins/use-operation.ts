import { type ExecutionArgs, type ExecutionResult, getOperationAST } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { GatewayError } from '../../errors.ts';
import type { Operation } from '../../schema/operation.ts';
import { Explainer } from '../request/explain.ts';
import { inOperationSpan } from '../request/operation-span.ts';
import { runOperation } from '../request/run-operation.ts';
import type { OperationContext } from '../request/trace.ts';
import type { SchemaKeeper } from '../schema-keeper.ts';
import { type Observers, observersFor } from './use-observability.ts';

export interface OperationOptions extends Observers {
  schemas: SchemaKeeper;
  /** Operations in progress, also those whose caller has gone. A shutdown waits for them. */
  running: Set<Promise<unknown>>;
}

/** Gives each operation the current schema, and loaders of its own that call as its caller. */
export function useOperation(options: OperationOptions): Plugin<OperationContext> {
  const { schemas, running } = options;
  return {
    onParams() {
      if (!schemas.current) throw notReady();
    },
    onEnveloped({ setSchema }) {
      if (schemas.current) setSchema(schemas.current.schema);
    },
    onExecute({ args, executeFn, setExecuteFn }) {
      const { schema, document, operationName }: ExecutionArgs = args;
      const upstream = schemas.servedAs(schema)?.upstream;
      if (!upstream) throw notReady();
      const context = args.contextValue;
      const definition = getOperationAST(document, operationName);
      context.gatewayOperationTrace.type = definition?.operation;
      context.gatewayOperationTrace.name = definition?.name?.value;

      setExecuteFn(async (executionArgs) => {
        const isAsked = upstream.config.explain && context.request.headers.get('x-explain') === '1';
        // A live query would never give the same result twice.
        const explainer = isAsked && !context.gatewayTrace.isPoll ? new Explainer(upstream) : undefined;
        const execute = (operation: Operation): Promise<ExecutionResult> => {
          executionArgs.contextValue.gatewayOperation = operation;
          return executeFn(executionArgs);
        };
        const execution = inOperationSpan(context, (parentSpan) => {
          const { onExchange, onWriting } = observersFor(options, context, explainer);
          const observing = { onExchange, onWriting, parentSpan, explains: explainer !== undefined };
          return runOperation(upstream, context, observing, execute);
        });
        running.add(execution);
        try {
          const result = await execution;
          return explainer
            ? { ...result, extensions: { ...result.extensions, explain: explainer.finish() } }
            : result;
        } finally {
          running.delete(execution);
        }
      });
    },
  };
}

function notReady(): GatewayError {
  const message = "The gateway has not loaded the upstream's datamodel yet.";
  return new GatewayError('UPSTREAM_UNAVAILABLE', message, {
    http: { status: 503, headers: { 'retry-after': '1' } },
  });
}
