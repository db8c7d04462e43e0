import type { ExecutionResult, GraphQLError } from 'graphql';

/** One operation's result, or its stream of them. */
export type Outcome = ExecutionResult | AsyncIterable<ExecutionResult>;

/** What Yoga is about to send. A batch has a list. */
export type Answer = Outcome | readonly ExecutionResult[];

/** The errors of each operation in the answer. A stream has none yet. */
export function errorsByOperation(answer: Answer): (readonly GraphQLError[])[] {
  if (Symbol.asyncIterator in answer) return [[]];
  return [answer].flat().map(({ errors = [] }) => errors);
}
