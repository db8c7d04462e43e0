import { NoSchemaIntrospectionCustomRule } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { errorsByOperation } from '../request/results.ts';

/** Turns introspection off, and with it the "Did you mean" hints that would spell out the schema anyway. */
export function useNoIntrospection(): Plugin {
  return {
    onValidate({ addValidationRule }) {
      addValidationRule(NoSchemaIntrospectionCustomRule);
    },
    onResultProcess({ result }) {
      for (const error of errorsByOperation(result).flat())
        error.message = error.message.replace(/ Did you mean .*\?$/, '');
    },
  };
}
