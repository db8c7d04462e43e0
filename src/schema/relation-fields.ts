import {
  GraphQLInt,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql';
import type { Relation } from '../datamodel/graph.ts';
import { readRelatedRow } from '../source/rest/fields.ts';
import { preloadRelated } from '../source/rest/preload.ts';
import { RelatedLists } from '../source/rest/related-lists.ts';
import type { Row } from '../upstream/dialect.ts';
import { type Builder, listOf } from './builder.ts';
import { filterArgument, type ListArguments, listArguments, parseListArguments } from './list-arguments.ts';
import { type Fields, leaf, type Operation, type Preload, yielding } from './operation.ts';

export function relationFields(
  builder: Builder,
  relation: Relation,
  type: GraphQLObjectType | GraphQLInterfaceType,
): Fields<Row> {
  const { target, description } = relation;
  const name = builder.names.field(relation);
  const preload: Preload<Row> = (rows, { gatewayOperation: operation }, info) =>
    // Arguments may narrow a list to far fewer rows than its parent links to.
    operation.budget.exceeded || info.fieldNodes[0]?.arguments?.length
      ? undefined
      : preloadRelated(operation.reader, rows, relation, operation.selectionAt(info));
  const extensions = { reads: relation, yields: target, preload };
  if (!relation.toMany) {
    return {
      [name]: {
        type,
        description:
          description ?? `The related ${target.name}; null if there is none that the caller may see.`,
        extensions,
        resolve: yielding((row, _args, operation, info) =>
          readRelatedRow(operation.reader, row, relation, operation.selectionAt(info)),
        ),
      },
    };
  }

  // A place in the query has the same arguments for every parent, and so one batch.
  const listsAt = (
    { reader }: Operation,
    args: ListArguments,
    { fieldNodes }: GraphQLResolveInfo,
  ): RelatedLists =>
    reader.once(
      relation,
      fieldNodes[0],
      () => new RelatedLists(reader, relation, parseListArguments(builder, target, args)),
    );
  return {
    [name]: {
      type: listOf(type),
      description:
        description ?? `The related ${target.name} rows. The limit and offset apply to each parent.`,
      args: listArguments(builder, target),
      extensions,
      resolve: yielding((row, args: ListArguments, operation, info) =>
        listsAt(operation, args, info).rowsOf(row, operation.selectionAt(info)),
      ),
    },
    [builder.names.count(relation)]: {
      type: GraphQLInt,
      description: `How many rows \`${name}\` has.`,
      args: filterArgument(builder, target),
      extensions: { reads: relation },
      resolve: leaf((row, args: ListArguments, operation, info) =>
        listsAt(operation, args, info).countOf(row),
      ),
    },
  };
}
