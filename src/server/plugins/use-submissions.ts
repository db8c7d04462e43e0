import type { Plugin } from 'graphql-yoga';
import type { Outcome } from '../request/results.ts';

/** Hands the result of a submitted operation over as it is, in place of writing it to a response. */
export function useSubmissions(): Plugin<object, { gatewayTake?: (outcome: Outcome) => void }> {
  return {
    onResultProcess({ serverContext: { gatewayTake }, setResultProcessor }) {
      if (!gatewayTake) return;
      setResultProcessor((result, { Response }) => {
        // A submission is never a batch.
        gatewayTake(result as Outcome);
        return new Response(null);
      }, '*/*');
    },
  };
}
