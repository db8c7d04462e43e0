import {
  type DocumentNode,
  type GraphQLOutputType,
  type GraphQLSchema,
  isListType,
  isNonNullType,
  TypeInfo,
  visit,
  visitWithTypeInfo,
} from 'graphql';
import { getOrCreate } from '../collections.ts';

/** The two non-null fields that cannot fail. */
const INFALLIBLE = new Set(['id', '__typename']);
const VERDICTS = new WeakMap<GraphQLSchema, WeakMap<DocumentNode, boolean>>();

/** Whether a valid document only reads, and only through fields whose error nulls nothing but themselves. */
export function isPlainQuery(schema: GraphQLSchema, document: DocumentNode): boolean {
  const verdicts = getOrCreate(VERDICTS, schema, () => new WeakMap());
  return getOrCreate(verdicts, document, () => {
    const types = new TypeInfo(schema);
    let isPlain = true;
    const visitor = visitWithTypeInfo(types, {
      OperationDefinition({ operation }) {
        isPlain &&= operation === 'query';
      },
      Field({ name, alias }) {
        const isIntrospection = name.value === '__schema' || name.value === '__type';
        isPlain &&=
          !isIntrospection && alias?.value !== '__proto__' && failsAlone(name.value, types.getType());
      },
    });
    visit(document, visitor);
    return isPlain;
  });
}

/** A list of non-null items is a list of rows, which has no nulls and no promises in it. */
function failsAlone(name: string, type: GraphQLOutputType | null | undefined): boolean {
  if (isNonNullType(type)) return INFALLIBLE.has(name);
  return !isListType(type) || isNonNullType(type.ofType);
}
