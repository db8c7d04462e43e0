import type { Plugin } from 'graphql-yoga';
import { errorsByOperation } from '../request/results.ts';

/** Yoga's own names for a request that is wrong. */
const REQUEST_ERRORS = new Set<unknown>([
  undefined,
  'BAD_REQUEST',
  'GRAPHQL_PARSE_FAILED',
  'GRAPHQL_VALIDATION_FAILED',
  'OPERATION_RESOLUTION_FAILURE',
]);

/** Gives errors of syntax, validation and coercion the code that all bad input has. */
export function useErrorCodes(): Plugin {
  return {
    onResultProcess({ result }) {
      for (const { extensions } of errorsByOperation(result).flat())
        if (REQUEST_ERRORS.has(extensions.code)) extensions.code = 'BAD_USER_INPUT';
    },
  };
}
