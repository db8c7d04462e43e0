import type { GraphQLFieldConfig, GraphQLFieldResolver, GraphQLResolveInfo } from 'graphql';
import type { MaybePromise } from '../collections.ts';
import { ResponseBudget } from '../read/budget.ts';
import { Reader, strictReader } from '../read/reader.ts';
import { type Plan, planFor, type Selection } from '../read/selection.ts';
import type { Session } from '../upstream/session.ts';

/** Something that the caller should know about a write that succeeded. */
export interface Notice {
  message: string;
  path: readonly (string | number)[];
}

/** What resolvers share while one operation runs. */
export class Operation {
  readonly budget: ResponseBudget;
  readonly notices: Notice[] = [];
  reader: Reader;
  #plan: Plan | undefined;

  /** `onExceeded` is told when the response passes a limit, after which no read is of any use. */
  constructor(session: Session, onExceeded: () => void) {
    this.reader = new Reader(session);
    this.budget = new ResponseBudget(session.limits, onExceeded);
  }

  selectionAt(info: GraphQLResolveInfo): Selection {
    this.#plan ??= planFor(info);
    return this.#plan.selectionAt(info.fieldNodes);
  }

  /** Runs something that may change data. Whatever is read afterwards is read afresh. */
  async mutate<Result>(change: (reader: Reader) => Promise<Result>): Promise<Result> {
    if (this.budget.exceeded) throw this.budget.exceeded;
    const { session } = this.reader;
    try {
      return await change(strictReader(session));
    } finally {
      session.forget();
      this.reader = new Reader(session);
    }
  }
}

export interface Context {
  gatewayOperation: Operation;
}

/** Arguments and input objects, after GraphQL has checked them against their types. */
export type Input = Readonly<Record<string, unknown>>;

// biome-ignore lint/suspicious/noExplicitAny: graphql-js cannot tie `args` to the declared arguments, so each resolver states their type.
export type FieldConfig<Source = unknown> = GraphQLFieldConfig<Source, Context, any>;
export type Fields<Source = unknown> = Record<string, FieldConfig<Source>>;

type Resolve<Source, Args> = (
  source: Source,
  args: Args,
  operation: Operation,
  info: GraphQLResolveInfo,
) => MaybePromise<unknown>;

/** The resolver of a field that yields objects. They are counted against the response limits. */
export function yielding<Source, Args>(
  resolve: Resolve<Source, Args>,
): GraphQLFieldResolver<Source, Context, Args> {
  return budgeted(resolve, (result, operation, info) => {
    const count = Array.isArray(result) ? result.length : 1;
    return operation.budget.spend(count, count * operation.selectionAt(info).weight) ? result : null;
  });
}

/** The resolver of a field that yields a scalar. Only its length can add to what its parent was charged. */
export function leaf<Source, Args>(
  resolve: Resolve<Source, Args>,
): GraphQLFieldResolver<Source, Context, Args> {
  return budgeted(resolve, (result, { budget }) => {
    if (typeof result === 'string') return budget.spend(0, result.length) ? result : null;
    return typeof result !== 'object' || budget.spend(0, JSON.stringify(result).length) ? result : null;
  });
}

function budgeted<Source, Args>(
  resolve: Resolve<Source, Args>,
  charge: (result: unknown, operation: Operation, info: GraphQLResolveInfo) => unknown,
): GraphQLFieldResolver<Source, Context, Args> {
  return (source, args, { gatewayOperation: operation }, info) => {
    const { budget } = operation;
    if (budget.exceeded) return null;
    try {
      const result = resolve(source, args, operation, info);
      if (result instanceof Promise)
        return budget.await(result, (value) => (value === null ? null : charge(value, operation, info)));
      return result === null ? null : charge(result, operation, info);
    } catch (error) {
      return budget.fail(error);
    }
  };
}
