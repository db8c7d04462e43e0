import {
  type FieldNode,
  type GraphQLFieldResolver,
  type GraphQLLeafType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  getArgumentValues,
  getNamedType,
  getNullableType,
  isAbstractType,
  isLeafType,
  isListType,
  isNonNullType,
  TypeNameMetaFieldDef,
} from 'graphql';
import { collectFields, collectSubfields } from 'graphql/execution/collectFields.js';
import type { ExecutionContext } from 'graphql/execution/execute.js';
import type { Preload } from '../schema/operation.ts';

/** One field of a selection, prepared once for all the rows that it is asked of. */
export interface Step {
  key: string;
  resolve: GraphQLFieldResolver<unknown, unknown>;
  preload: Preload<unknown, unknown> | undefined;
  args: unknown;
  info: GraphQLResolveInfo;
  isList: boolean;
  isRequired: boolean;
  /** Undefined for a field that yields objects. */
  leafType: GraphQLLeafType | undefined;
  /** The real type of an object that the field yields. */
  typeOf(value: unknown): GraphQLObjectType;
}

const NO_ARGUMENTS = Object.freeze({});

export function rootSteps(context: ExecutionContext): Step[] {
  const { schema, fragments, variableValues, operation } = context;
  const type = schema.getQueryType() as GraphQLObjectType;
  return stepsFor(
    context,
    type,
    collectFields(schema, fragments, variableValues, type, operation.selectionSet),
  );
}

export function stepsBelow(context: ExecutionContext, { info }: Step, type: GraphQLObjectType): Step[] {
  const { schema, fragments, variableValues } = context;
  return stepsFor(context, type, collectSubfields(schema, fragments, variableValues, type, info.fieldNodes));
}

function stepsFor(
  context: ExecutionContext,
  parentType: GraphQLObjectType,
  fields: ReadonlyMap<string, readonly FieldNode[]>,
): Step[] {
  const steps: Step[] = [];
  for (const [key, fieldNodes] of fields) steps.push(stepFor(context, parentType, key, fieldNodes));
  return steps;
}

function stepFor(
  context: ExecutionContext,
  parentType: GraphQLObjectType,
  key: string,
  fieldNodes: readonly FieldNode[],
): Step {
  const { schema, fragments, rootValue, operation, variableValues, contextValue } = context;
  const node = fieldNodes[0] as FieldNode;
  const fieldName = node.name.value;
  const definition = parentType.getFields()[fieldName] ?? TypeNameMetaFieldDef;
  const returnType = definition.type;
  const path = { prev: undefined, key, typename: parentType.name };
  const info = {
    fieldName,
    fieldNodes,
    returnType,
    parentType,
    path,
    schema,
    fragments,
    rootValue,
    operation,
    variableValues,
  };
  const type = getNamedType(returnType);
  const leafType = isLeafType(type) ? type : undefined;
  const step: Step = {
    key,
    resolve: definition.resolve ?? context.fieldResolver,
    preload: definition.extensions.preload,
    args: NO_ARGUMENTS,
    info,
    isList: isListType(getNullableType(returnType)),
    isRequired: isNonNullType(returnType),
    leafType,
    typeOf:
      !leafType && isAbstractType(type)
        ? (value) =>
            schema.getType(String(type.resolveType?.(value, contextValue, info, type))) as GraphQLObjectType
        : () => type as GraphQLObjectType,
  };
  try {
    if (definition.args.length > 0) step.args = getArgumentValues(definition, node, variableValues);
    return step;
  } catch (error) {
    return { ...step, preload: undefined, resolve: () => Promise.reject(error) };
  }
}
