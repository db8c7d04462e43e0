import {
  type ConstDirectiveNode,
  GraphQLList,
  GraphQLObjectType,
  type GraphQLSchema,
  GraphQLString,
  GraphQLUnionType,
  Kind,
  parse,
  print,
  printSchema,
  visit,
} from 'graphql';
import type { Model } from '../datamodel/graph.ts';
import { parseKey } from '../datamodel/keys.ts';
import { badInput, quote } from '../errors.ts';
import { asObject } from '../json.ts';
import { tooManyRows } from '../read/query.ts';
import type { Row } from '../upstream/dialect.ts';
import { type Builder, listOf, required } from './builder.ts';
import { PageInfo } from './connection-fields.ts';
import { objectType } from './object-types.ts';
import { type Fields, yielding } from './operation.ts';
import { jsonScalar } from './scalars.ts';

const HEADER = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key", "@shareable"])

directive @oneOf on INPUT_OBJECT
`;

const ENTITY_UNION = '_Entity';

/** The root fields that make the schema an Apollo Federation 2 subgraph. */
export function federationFields(builder: Builder, models: readonly Model[]): Fields {
  const byTypeName = new Map<unknown, Model>(models.map((model) => [builder.names.type(model), model]));
  const entity = new GraphQLUnionType({
    name: ENTITY_UNION,
    description: 'Any row that a federated gateway can look up.',
    types: models.map((model) => objectType(builder, model)),
    // The router asked for one type and selects on that, even if the row is of a subclass.
    resolveType: (row: Row) => builder.names.type(row.source),
  });
  const service = new GraphQLObjectType({
    name: '_Service',
    description: 'This subgraph.',
    fields: {
      sdl: { type: required(GraphQLString), description: 'Its schema, with the federation directives.' },
    },
  });
  const representation = jsonScalar('_Any', 'The `__typename` and `id` of a row.');

  return {
    _service: {
      type: required(service),
      description: 'For composing a federated graph.',
      resolve: (_root, _args, _context, { schema }) => ({
        sdl: builder.once(subgraphSdl, schema, () => subgraphSdl(schema)),
      }),
    },
    _entities: {
      type: required(new GraphQLList(entity)),
      description: 'Looks up rows for a federated gateway, in one batch for each model.',
      args: { representations: { type: required(listOf(representation)), description: 'The rows.' } },
      extensions: { yields: 'objects' },
      resolve: yielding((_root, { representations }: { representations: unknown[] }, operation, info) =>
        representations.map(async (given) => {
          const { __typename, id } = asObject(given);
          const model = byTypeName.get(__typename);
          if (!model || typeof id === 'object' || id === undefined) {
            throw badInput(`Expected the __typename and id of a row, but got ${quote(given)}.`);
          }
          const { reader } = operation;
          if (representations.length > reader.limits.listRows) throw tooManyRows(model, reader.limits);
          const key = parseKey(model, String(id));
          return key === undefined ? null : reader.rows.one(model, key, operation.selectionAt(info));
        }),
      ),
    },
  };
}

/** The SDL that a composition tool takes: with `@key`s, and without the fields and types that serve the router. */
export function subgraphSdl(schema: GraphQLSchema): string {
  const union = schema.getType(ENTITY_UNION);
  const entities = new Set(union instanceof GraphQLUnionType ? union.getTypes().map(({ name }) => name) : []);
  const plumbing = new Set([ENTITY_UNION, '_Any', '_Service', '_entities', '_service']);
  const unlessPlumbing = ({ name }: { name: { value: string } }): null | undefined =>
    plumbing.has(name.value) ? null : undefined;

  const document = visit(parse(printSchema(schema)), {
    ScalarTypeDefinition: unlessPlumbing,
    UnionTypeDefinition: unlessPlumbing,
    FieldDefinition: unlessPlumbing,
    ObjectTypeDefinition(node) {
      if (entities.has(node.name.value)) return { ...node, directives: [directive('key', { fields: 'id' })] };
      return node.name.value === PageInfo.name
        ? { ...node, directives: [directive('shareable', {})] }
        : unlessPlumbing(node);
    },
  });
  return `${HEADER}\n${print(document)}`;
}

function directive(name: string, args: Record<string, string>): ConstDirectiveNode {
  return {
    kind: Kind.DIRECTIVE,
    name: { kind: Kind.NAME, value: name },
    arguments: Object.entries(args).map(([argument, value]) => ({
      kind: Kind.ARGUMENT,
      name: { kind: Kind.NAME, value: argument },
      value: { kind: Kind.STRING, value },
    })),
  };
}
