import {
  type ExecutionArgs,
  type ExecutionResult,
  execute,
  type FieldNode,
  type GraphQLError,
  type GraphQLFieldResolver,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  getArgumentValues,
  getNamedType,
  isAbstractType,
  isLeafType,
  isListType,
  locatedError,
  TypeNameMetaFieldDef,
} from 'graphql';
import { collectFields, collectSubfields } from 'graphql/execution/collectFields.js';
import { buildExecutionContext, type ExecutionContext } from 'graphql/execution/execute.js';
import { getOrCreate, type MaybePromise } from '../collections.ts';
import type { JsonObject } from '../json.ts';
import { isPlainQuery } from './plain-query.ts';

/** One field of a selection, prepared once for all the rows that it is asked of. */
interface Step {
  key: string;
  resolve: GraphQLFieldResolver<unknown, unknown>;
  args: unknown;
  info: GraphQLResolveInfo;
  isList: boolean;
  complete(value: unknown, path: Path): unknown;
}

interface Path {
  prev: Path | undefined;
  key: string | number;
}

/**
 * graphql-js's `execute`, with a shorter way through plain queries. It runs the same resolvers, but
 * prepares a field's arguments and `info` once and not for every row, and waits with one counter and not
 * with a tree of promises. The price is that `info.path` is not set.
 */
export function executeQuickly(args: ExecutionArgs): MaybePromise<ExecutionResult> {
  const context = isPlainQuery(args.schema, args.document) ? buildExecutionContext(args) : undefined;
  // graphql-js is left to report bad variables.
  return context && 'schema' in context ? new Execution(context).run() : Promise.resolve(execute(args));
}

class Execution {
  readonly #context: ExecutionContext;
  readonly #errors: GraphQLError[] = [];
  #pending = 0;
  #onIdle = (): void => {};

  constructor(context: ExecutionContext) {
    this.#context = context;
  }

  run(): MaybePromise<ExecutionResult> {
    const { schema, fragments, variableValues, operation, rootValue } = this.#context;
    const type = schema.getQueryType() as GraphQLObjectType;
    const steps = this.#stepsFor(
      type,
      collectFields(schema, fragments, variableValues, type, operation.selectionSet),
    );
    const data = this.#objectFrom(rootValue, steps, undefined);
    const result = (): ExecutionResult =>
      this.#errors.length > 0 ? { errors: this.#errors, data } : { data };
    if (this.#pending === 0) return result();
    return new Promise((resolve) => {
      this.#onIdle = () => resolve(result());
    });
  }

  #objectFrom(source: unknown, steps: readonly Step[], path: Path | undefined): JsonObject {
    const object: JsonObject = {};
    for (const step of steps) {
      let value: unknown = null;
      try {
        const result = step.resolve(source, step.args, this.#context.contextValue, step.info);
        if (result instanceof Promise) this.#fillLater(object, step, result, path);
        else value = this.#complete(step, result, path);
      } catch (error) {
        this.#fail(step, error, path);
      }
      // Set even when the value comes later, so that keys are in the order of the selection.
      object[step.key] = value;
    }
    return object;
  }

  async #fillLater(
    object: JsonObject,
    step: Step,
    pending: Promise<unknown>,
    path: Path | undefined,
  ): Promise<void> {
    this.#pending++;
    try {
      object[step.key] = this.#complete(step, await pending, path);
    } catch (error) {
      this.#fail(step, error, path);
    }
    if (--this.#pending === 0) this.#onIdle();
  }

  #complete({ key, isList, complete }: Step, value: unknown, prev: Path | undefined): unknown {
    if (value === null || value === undefined) return null;
    const path = { prev, key };
    return isList
      ? (value as unknown[]).map((item, index) => complete(item, { prev: path, key: index }))
      : complete(value, path);
  }

  #fail({ key, info }: Step, error: unknown, prev: Path | undefined): void {
    const path: Path['key'][] = [key];
    for (let step = prev; step; step = step.prev) path.unshift(step.key);
    this.#errors.push(locatedError(error, info.fieldNodes, path));
  }

  #stepsFor(parentType: GraphQLObjectType, fields: ReadonlyMap<string, readonly FieldNode[]>): Step[] {
    const { schema, fragments, rootValue, operation, variableValues, fieldResolver } = this.#context;
    return [...fields].map(([key, fieldNodes]) => {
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
      let resolve = definition.resolve ?? fieldResolver;
      let args: unknown;
      try {
        args = getArgumentValues(definition, node, variableValues);
      } catch (error) {
        resolve = () => Promise.reject(error);
      }
      return {
        key,
        resolve,
        args,
        info,
        isList: isListType(returnType),
        complete: this.#completerFor(getNamedType(returnType), info),
      };
    });
  }

  #completerFor(type: GraphQLNamedType, info: GraphQLResolveInfo): Step['complete'] {
    if (isLeafType(type)) return (value) => type.serialize(value);
    const { schema, fragments, variableValues, contextValue } = this.#context;
    const abstractType = isAbstractType(type) ? type : undefined;
    const stepsByType = new Map<unknown, Step[]>();
    return (value, path) => {
      const name = abstractType?.resolveType?.(value, contextValue, info, abstractType) ?? type.name;
      const steps = getOrCreate(stepsByType, name, () => {
        const objectType = schema.getType(String(name)) as GraphQLObjectType;
        return this.#stepsFor(
          objectType,
          collectSubfields(schema, fragments, variableValues, objectType, info.fieldNodes),
        );
      });
      return this.#objectFrom(value, steps, path);
    };
  }
}
