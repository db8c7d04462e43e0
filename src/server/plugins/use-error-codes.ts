import { type ExecutionArgs, GraphQLError } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { type InputError, inputErrorsOf } from '../../errors.ts';
import { placeLiteralErrors, placeVariableErrors } from '../../input-errors.ts';
import { errorsByOperation, type Outcome } from '../request/results.ts';

/** Yoga's own names for a request that is wrong. */
const REQUEST_ERRORS = new Set<unknown>([
  undefined,
  'BAD_REQUEST',
  'GRAPHQL_PARSE_FAILED',
  'GRAPHQL_VALIDATION_FAILED',
  'OPERATION_RESOLUTION_FAILURE',
]);

/** Gives errors of syntax, validation and coercion the code and the `inputErrors` that all bad input has. */
export function useErrorCodes(): Plugin {
  return {
    onValidate:
      ({ params }) =>
      ({ result }) =>
        placeLiteralErrors(
          result.filter((error) => error instanceof GraphQLError),
          params.documentAST,
        ),
    onExecute: () => ({ onExecuteDone: placeErrors }),
    onSubscribe: () => ({ onSubscribeResult: placeErrors }),
    onResultProcess({ result }) {
      for (const { extensions } of errorsByOperation(result).flat())
        if (REQUEST_ERRORS.has(extensions.code)) extensions.code = 'BAD_USER_INPUT';
    },
  };
}

function placeErrors({ args, result }: { args: ExecutionArgs; result: Outcome }): void {
  if (Symbol.asyncIterator in result || !result.errors) return;
  placeVariableErrors(result.errors, args);
  placeLiteralErrors(result.errors, args.document);
  for (const error of result.errors) {
    const { path, message, extensions } = error;
    // A field that refuses its arguments as a whole.
    if (path && extensions.code === 'BAD_USER_INPUT' && !inputErrorsOf(error))
      extensions.inputErrors = [{ path: [], reason: 'INVALID', message } satisfies InputError];
  }
}
