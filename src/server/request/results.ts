import type { ExecutionResult, GraphQLError } from 'graphql';

/** What Yoga is about to send: one result, a batch of them, or a stream. */
export type Answer = ExecutionResult | readonly ExecutionResult[] | AsyncIterable<ExecutionResult>;

/** The errors of each operation in the answer. A stream has none yet. */
export function errorsByOperation(answer: Answer): (readonly GraphQLError[])[] {
  if (Symbol.asyncIterator in answer) return [[]];
  return [answer].flat().map(({ errors = [] }) => errors);
}
