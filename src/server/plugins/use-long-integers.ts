import {
  type ExecutionArgs,
  GraphQLFloat,
  GraphQLID,
  type GraphQLType,
  getNullableType,
  getOperationAST,
  isInputObjectType,
  isListType,
  typeFromAST,
} from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { isJsonObject, type JsonObject } from '../../json.ts';

/** A long integer in the variables is kept as a bigint. Our scalars take one, and ID and Float must be helped. */
export function useLongIntegers(): Plugin {
  return {
    onExecute({ args }) {
      const { schema, document, operationName, variableValues }: ExecutionArgs = args;
      if (!holdsBigInt(variableValues)) return;
      const variables: JsonObject = { ...variableValues };
      for (const { variable, type } of getOperationAST(document, operationName)?.variableDefinitions ?? []) {
        const name = variable.name.value;
        if (name in variables) variables[name] = adapt(variables[name], typeFromAST(schema, type));
      }
      args.variableValues = variables;
    },
  };
}

function holdsBigInt(value: unknown): boolean {
  const pending = [value];
  for (const item of pending) {
    if (typeof item === 'bigint') return true;
    if (typeof item === 'object' && item !== null)
      for (const inner of Object.values(item)) pending.push(inner);
  }
  return false;
}

function adapt(value: unknown, declared: GraphQLType | undefined): unknown {
  const type = getNullableType(declared);
  if (isListType(type))
    return Array.isArray(value) ? value.map((item) => adapt(item, type.ofType)) : adapt(value, type.ofType);
  if (isInputObjectType(type) && isJsonObject(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [name, adapt(item, type.getFields()[name]?.type)]),
    );
  }
  if (typeof value !== 'bigint') return value;
  return type === GraphQLID ? String(value) : type === GraphQLFloat ? Number(value) : value;
}
