import { NoSchemaIntrospectionCustomRule } from 'graphql';
import type { Plugin } from 'graphql-yoga';

/** Turns introspection off, and with it the "Did you mean" hints that would spell out the schema anyway. */
export function useNoIntrospection(): Plugin {
  return {
    onValidate({ addValidationRule }) {
      addValidationRule(NoSchemaIntrospectionCustomRule);
    },
    onResultProcess({ result }) {
      if ('errors' in result)
        for (const error of result.errors ?? [])
          error.message = error.message.replace(/ Did you mean .*\?$/, '');
    },
  };
}
