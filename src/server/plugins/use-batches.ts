import type { GraphQLParams, Plugin } from 'graphql-yoga';
import { type Limits, limitExceeded } from '../../config/limits.ts';
import type { OperationContext, RequestContext } from '../request/trace.ts';

/** Bounds a batch. Its operations run at once if they only read, and otherwise one after another. */
export function useBatches(limits: Limits): Plugin<OperationContext, RequestContext> {
  const latest = new WeakMap<Request, Promise<unknown>>();
  return {
    onRequestParse: ({ request, serverContext: { gatewayTrace: trace } }) => ({
      onRequestParseDone({ requestParserResult: batch }) {
        if (!Array.isArray(batch)) return;
        if (batch.length > limits.batchOperations) {
          const extensions = { http: { status: 413 } };
          throw limitExceeded(limits, 'batchOperations', 'The batch has too many operations', extensions);
        }
        trace.isBatch = true;
        if (batch.some(mayWrite)) latest.set(request, Promise.resolve());
      },
    }),
    instrumentation: {
      operation({ request }, run) {
        const previous = latest.get(request);
        if (!previous) return run();
        const turn = previous.then(run, run);
        latest.set(request, turn);
        return turn;
      },
    },
  };
}

/** Judged before it is parsed. A document that is sent by its id may be anything. */
function mayWrite({ query, extensions, ...rest }: GraphQLParams): boolean {
  return !query || 'documentId' in rest || extensions?.persistedQuery !== undefined || /mutation/.test(query);
}
