import { GraphQLInt, type GraphQLInterfaceType, type GraphQLObjectType } from 'graphql';
import { andThen } from '../collections.ts';
import type { Relation } from '../datamodel/graph.ts';
import { countIn } from '../read/reader.ts';
import { COUNT } from '../source/aggregation.ts';
import type { Row } from '../upstream/dialect.ts';
import { batched } from './batched.ts';
import { type Builder, listOf } from './builder.ts';
import { parseFilter } from './filter-input.ts';
import { filterArgument, type ListArguments, listArguments, parseListArguments } from './list-arguments.ts';
import { type Fields, leaf, yielding } from './operation.ts';

export function relationFields(
  builder: Builder,
  relation: Relation,
  type: GraphQLObjectType | GraphQLInterfaceType,
): Fields<Row> {
  const { target, description } = relation;
  const name = builder.names.field(relation);
  const rows = batched((args: ListArguments, { source }, need) => {
    const options = parseListArguments(builder, target, args);
    return (parents) => source.related(relation, parents, options, need);
  });
  const extensions = { reads: relation, yields: target, preload: rows.preload };
  if (!relation.toMany) {
    return {
      [name]: {
        type,
        description:
          description ?? `The related ${target.name}; null if there is none that the caller may see.`,
        extensions,
        resolve: yielding((row, args, operation, info) =>
          andThen(rows.resolve(row, args, operation, info), firstOrNull),
        ),
      },
    };
  }

  const counts = batched(({ filter }: ListArguments, { source }) => {
    const where = parseFilter(builder, target, filter);
    return (parents) => source.relatedFigures(relation, parents, where, [COUNT]);
  });
  return {
    [name]: {
      type: listOf(type),
      description:
        description ?? `The related ${target.name} rows. The limit and offset apply to each parent.`,
      args: listArguments(builder, target),
      extensions,
      resolve: yielding(rows.resolve),
    },
    [builder.names.count(relation)]: {
      type: GraphQLInt,
      description: `How many rows \`${name}\` has.`,
      args: filterArgument(builder, target),
      extensions: { reads: relation, preload: counts.preload },
      resolve: leaf((row, args, operation, info) =>
        andThen(counts.resolve(row, args, operation, info), countIn),
      ),
    },
  };
}

function firstOrNull([row]: readonly Row[]): Row | null {
  return row ?? null;
}
