import { GraphQLBoolean, GraphQLInt, GraphQLObjectType, GraphQLString } from 'graphql';
import type { Model } from '../../datamodel/graph.ts';
import { type Connection, type Edge, Pager, type Slice } from '../../read/connection.ts';
import type { Reader } from '../../read/reader.ts';
import type { Need, OrderTerm } from '../../upstream/dialects/dialect.ts';
import { type Builder, type InputFields, listOf, type RowType, required } from '../builder.ts';
import { indefinite, upperFirst } from '../names/inflection.ts';
import { type Context, leaf, yielding } from '../operation.ts';
import { type ListArguments, nonNegative, orderedArguments, parseListArguments } from './list-arguments.ts';

export interface ConnectionArguments extends ListArguments {
  first?: number | null;
  after?: string | null;
  last?: number | null;
  before?: string | null;
}

export const PageInfo = new GraphQLObjectType<Slice, Context>({
  name: 'PageInfo',
  description: 'Where a page stands in its list.',
  fields: {
    hasNextPage: {
      type: required(GraphQLBoolean),
      description: 'Whether rows follow this page.',
      resolve: (slice) => slice.hasNextPage(),
    },
    hasPreviousPage: {
      type: required(GraphQLBoolean),
      description: 'Whether rows come before this page.',
      resolve: (slice) => slice.hasPreviousPage(),
    },
    startCursor: {
      type: GraphQLString,
      description: "The first row's cursor.",
      resolve: leaf(({ edges }) => edges[0]?.cursor() ?? null),
    },
    endCursor: {
      type: GraphQLString,
      description: "The last row's cursor.",
      resolve: leaf(({ edges }) => edges.at(-1)?.cursor() ?? null),
    },
  },
});

export function connectionArguments(builder: Builder, model: Model): InputFields {
  return {
    ...orderedArguments(builder, model),
    first: { type: GraphQLInt, description: 'At most this many rows, from the start.' },
    after: { type: GraphQLString, description: 'Only rows after this cursor.' },
    last: { type: GraphQLInt, description: 'At most this many rows, from the end.' },
    before: { type: GraphQLString, description: 'Only rows before this cursor.' },
  };
}

export function pagerFor(
  builder: Builder,
  reader: Reader,
  model: Model,
  args: ConnectionArguments,
  need: Need,
  defaultOrder: readonly OrderTerm[] = [],
): Pager {
  const options = {
    ...parseListArguments(builder, model, args, defaultOrder),
    first: nonNegative('first', args.first),
    last: nonNegative('last', args.last),
    after: args.after ?? undefined,
    before: args.before ?? undefined,
  };
  return new Pager(reader, model, options, need);
}

export function connectionType(builder: Builder, model: Model, node: RowType): GraphQLObjectType {
  return builder.once(connectionType, model, () => newConnectionType(builder, model, node));
}

function newConnectionType(
  builder: Builder,
  model: Model,
  node: RowType,
): GraphQLObjectType<Connection, Context> {
  const edge = new GraphQLObjectType<Edge, Context>({
    name: builder.names.type(model, 'edge'),
    description: `${upperFirst(indefinite(model.name))} with its cursor.`,
    fields: {
      node: { type: required(node), description: 'The row.' },
      cursor: {
        type: required(GraphQLString),
        description: 'Give it as `after` or `before` to go on from this row.',
        resolve: leaf(({ cursor }) => cursor()),
      },
    },
  });
  const extensions = { yields: 'enclosing' } as const;
  return new GraphQLObjectType({
    name: builder.names.type(model, 'connection'),
    description: `A page of ${model.name} rows.`,
    fields: {
      edges: {
        type: listOf(edge),
        description: 'The rows with their cursors.',
        extensions,
        resolve: yielding(async (connection) => (await connection.slice()).edges),
      },
      nodes: {
        type: listOf(node),
        description: 'The rows.',
        extensions,
        resolve: yielding(async (connection) => (await connection.slice()).edges.map((item) => item.node)),
      },
      pageInfo: {
        type: required(PageInfo),
        description: 'Where this page stands.',
        resolve: (connection) => connection.slice(),
      },
      totalCount: {
        type: GraphQLInt,
        description: 'How many rows meet the filter, on all pages.',
        resolve: leaf((connection) => connection.totalCount()),
      },
    },
  });
}
