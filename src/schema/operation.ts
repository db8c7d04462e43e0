import type { GraphQLFieldConfig, GraphQLFieldResolver, GraphQLResolveInfo } from 'graphql';
import type { MaybePromise } from '../collections.ts';
import { ResponseBudget } from '../read/budget.ts';
import type { ParentLoader } from '../read/parent-loader.ts';
import { Reader } from '../read/reader.ts';
import { type Plan, planFor, type Selection } from '../read/selection.ts';
import type { Session } from '../upstream/session/session.ts';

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
  /** The loader of each batched field, by its place in the operation. They last as long as the reader. */
  readonly loaders = new Map<Selection, ParentLoader<unknown>>();
  #plan: Plan | undefined;

  /** `onExceeded` is told when the response passes a limit, after which no read is of any use. */
  constructor(session: Session, onExceeded: () => void) {
    this.reader = new Reader(session);
    this.budget = new ResponseBudget(session.meter, onExceeded);
  }

  selectionAt(info: GraphQLResolveInfo): Selection {
    this.#plan ??= planFor(info);
    return this.#plan.selectionAt(info.fieldNodes);
  }

  /**
   * Lets go of every row and reply. An operation that has waited is old to the garbage collector, and
   * would keep them all alive until the next full collection.
   */
  release(): void {
    this.reader.session.forget();
    this.reader.source.release();
    this.loaders.clear();
  }

  /** Runs something that may change data. Whatever is read afterwards is read afresh. */
  async mutate<Result>(change: (reader: Reader) => Promise<Result>): Promise<Result> {
    if (this.budget.exceeded) throw this.budget.exceeded;
    const { session } = this.reader;
    try {
      // What a write rests on is read afresh too, and from no copy.
      session.forget();
      return await change(new Reader(session, { usesCopies: false }));
    } finally {
      session.forget();
      this.reader = new Reader(session);
      this.loaders.clear();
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

/**
 * Loads what a field's resolver will need for all these sources, so that it can then answer each at once.
 * It is only ever a shortcut: it never rejects, and an executor need not call it.
 */
export type Preload<Source, TContext = Context> = (
  sources: readonly Source[],
  args: unknown,
  context: TContext,
  info: GraphQLResolveInfo,
) => Promise<void> | undefined;

declare module 'graphql' {
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    preload?: Preload<_TSource, _TContext>;
  }
}

/** Counts a result against the response limits, and says whether there was room. */
type Charge = (result: unknown, operation: Operation, info: GraphQLResolveInfo) => boolean;

/** The resolver of a field that yields objects. They are counted against the response limits. */
export function yielding<Source, Args>(
  resolve: Resolve<Source, Args>,
): GraphQLFieldResolver<Source, Context, Args> {
  return budgeted(resolve, chargeObjects);
}

/** The resolver of a field that yields a scalar. Only its length can add to what its parent was charged. */
export function leaf<Source, Args>(
  resolve: Resolve<Source, Args>,
): GraphQLFieldResolver<Source, Context, Args> {
  return budgeted(resolve, chargeLength);
}

const chargeObjects: Charge = (result, operation, info) => {
  const count = Array.isArray(result) ? result.length : 1;
  return operation.budget.spend(count, count * operation.selectionAt(info).weight);
};

const chargeLength: Charge = (result, { budget }) => {
  if (typeof result === 'string') return budget.spend(0, result.length);
  return typeof result !== 'object' || budget.spend(0, JSON.stringify(result).length);
};

function budgeted<Source, Args>(
  resolve: Resolve<Source, Args>,
  charge: Charge,
): GraphQLFieldResolver<Source, Context, Args> {
  const accept = (result: unknown, operation: Operation, info: GraphQLResolveInfo): unknown =>
    result !== null && charge(result, operation, info) ? result : null;
  const acceptLater = (result: Promise<unknown>, operation: Operation, info: GraphQLResolveInfo): unknown => {
    const acceptValue = (value: unknown): unknown => accept(value, operation, info);
    // A failed write tells what it left behind, so its error is never dropped for want of room.
    const isWrite = info.parentType === info.schema.getMutationType();
    return isWrite ? result.then(acceptValue) : operation.budget.await(result, acceptValue);
  };
  return (source, args, { gatewayOperation: operation }, info) => {
    if (operation.budget.exceeded) return null;
    try {
      const result = resolve(source, args, operation, info);
      return result instanceof Promise
        ? acceptLater(result, operation, info)
        : accept(result, operation, info);
    } catch (error) {
      return operation.budget.fail(error);
    }
  };
}
