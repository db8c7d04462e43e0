import {
  GraphQLID,
  type GraphQLInputType,
  GraphQLList,
  GraphQLNonNull,
  type GraphQLOutputType,
  type GraphQLScalarType,
} from 'graphql';
import type { BuiltInClass, Hint, Model } from '../../datamodel/graph.ts';
import { isDecimalHint } from '../../rpc/typed.ts';
import type { Builder } from '../builder.ts';
import { SCALARS, ValueScalar } from './scalars.ts';

export type RowTypeOf = (builder: Builder, model: Model) => GraphQLOutputType;

const BUILT_IN_TYPES: Record<BuiltInClass, GraphQLScalarType> = {
  int: SCALARS.Int,
  BigInt: SCALARS.BigInt,
  float: SCALARS.Float,
  str: SCALARS.String,
  bool: SCALARS.Boolean,
  bytes: SCALARS.String,
  date: SCALARS.Date,
  datetime: SCALARS.DateTime,
};

function scalarFor(builder: Builder, hint: Hint): GraphQLScalarType {
  if (hint.kind === 'builtIn') return BUILT_IN_TYPES[hint.name];
  return isDecimalHint(hint, builder.registry) ? SCALARS.Decimal : ValueScalar;
}

/** A row is passed by its id. With `mayBeOmitted`, the type is nullable whatever the hint says. */
export function inputTypeFor(builder: Builder, hint: Hint, mayBeOmitted: boolean): GraphQLInputType {
  const type =
    'item' in hint
      ? new GraphQLList(inputTypeFor(builder, hint.item, false))
      : hint.kind === 'row'
        ? GraphQLID
        : scalarFor(builder, hint);
  return mayBeOmitted || hint.optional ? type : new GraphQLNonNull(type);
}

/** Always nullable: Python does not enforce hints, and a row may be hidden from the caller. */
export function outputTypeFor(builder: Builder, hint: Hint, rowTypeOf: RowTypeOf): GraphQLOutputType {
  if ('item' in hint) return new GraphQLList(outputTypeFor(builder, hint.item, rowTypeOf));
  return hint.kind === 'row' ? rowTypeOf(builder, hint.model) : scalarFor(builder, hint);
}

/** The model whose rows a result holds, if it is typed as rows. */
export function modelIn(hint: Hint): Model | undefined {
  if ('item' in hint) return modelIn(hint.item);
  return hint.kind === 'row' ? hint.model : undefined;
}

/** A value of `inputTypeFor`, with each row's id made plain. */
export function withPlainIds(builder: Builder, hint: Hint, given: unknown): unknown {
  if ('item' in hint && Array.isArray(given))
    return given.map((item) => withPlainIds(builder, hint.item, item));
  return hint.kind === 'row' && typeof given === 'string' ? builder.ids.decode(hint.model, given) : given;
}
