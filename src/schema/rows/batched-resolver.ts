import type { GraphQLResolveInfo } from 'graphql';
import { getOrCreate, type MaybePromise } from '../../collections.ts';
import { type LoadFor, ParentLoader } from '../../read/parent-loader.ts';
import type { Reader } from '../../read/reader.ts';
import type { Selection } from '../../read/selection.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import type { Operation, Preload } from '../operation.ts';

export interface Batched<Args, Value> {
  resolve(parent: Row, args: Args, operation: Operation, info: GraphQLResolveInfo): MaybePromise<Value>;
  preload: Preload<Row>;
}

/**
 * A field that is answered for all its parents at once. A place in the query has the same arguments for
 * every parent, so `prepare` runs once for each.
 */
export function batched<Args, Value>(
  prepare: (args: Args, reader: Reader, selection: Selection) => LoadFor<Value>,
): Batched<Args, Value> {
  const loaderAt = (args: Args, operation: Operation, info: GraphQLResolveInfo): ParentLoader<Value> => {
    const selection = operation.selectionAt(info);
    const create = (): ParentLoader<Value> => new ParentLoader(prepare(args, operation.reader, selection));
    // Only this field puts a loader at its own place.
    return getOrCreate(operation.loaders, selection, create) as ParentLoader<Value>;
  };
  return {
    resolve: (parent, args, operation, info) => loaderAt(args, operation, info).of(parent),
    preload(parents, args, { gatewayOperation: operation }, info) {
      try {
        return operation.budget.exceeded
          ? undefined
          : loaderAt(args as Args, operation, info).preload(parents);
      } catch {
        // Bad arguments are for the resolver to report.
        return undefined;
      }
    },
  };
}
