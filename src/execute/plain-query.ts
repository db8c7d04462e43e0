import {
  type DocumentNode,
  type ExecutionArgs,
  type GraphQLOutputType,
  type GraphQLSchema,
  getNullableType,
  isListType,
  isNonNullType,
  Kind,
  TypeInfo,
  visit,
  visitWithTypeInfo,
} from 'graphql';
import { getOrCreate } from '../collections.ts';

interface Verdict {
  isPlain: boolean;
  /** The variables that directives take. */
  conditions: string[];
}

const VERDICTS = new WeakMap<GraphQLSchema, WeakMap<DocumentNode, Verdict>>();

/** Whether a valid operation only reads, and has none of the rare forms that are left to graphql-js. */
export function isPlainQuery({ schema, document, variableValues }: ExecutionArgs): boolean {
  const verdicts = getOrCreate(VERDICTS, schema, () => new WeakMap());
  const { isPlain, conditions } = getOrCreate(verdicts, document, () => judge(schema, document));
  // A null in `@skip(if:)` fails the enclosing field, and only where that has a value.
  return isPlain && conditions.every((name) => variableValues?.[name] !== null);
}

function judge(schema: GraphQLSchema, document: DocumentNode): Verdict {
  const types = new TypeInfo(schema);
  const verdict: Verdict = { isPlain: true, conditions: [] };
  const visitor = visitWithTypeInfo(types, {
    OperationDefinition({ operation }) {
      verdict.isPlain &&= operation === 'query';
    },
    Directive(directive) {
      for (const { value } of directive.arguments ?? [])
        if (value.kind === Kind.VARIABLE) verdict.conditions.push(value.name.value);
    },
    Field({ name, alias }) {
      const isIntrospection = name.value === '__schema' || name.value === '__type';
      verdict.isPlain &&= !isIntrospection && alias?.value !== '__proto__' && !isLooseList(types.getType());
    },
  });
  visit(document, visitor);
  return verdict;
}

/** A list of non-null items is a list of rows. Any other may hold nulls, errors and promises. */
function isLooseList(type: GraphQLOutputType | null | undefined): boolean {
  const nullable = getNullableType(type);
  return isListType(nullable) && !isNonNullType(nullable.ofType);
}
