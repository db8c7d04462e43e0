import {
  type ConstDirectiveNode,
  GraphQLList,
  GraphQLObjectType,
  type GraphQLSchema,
  GraphQLString,
  GraphQLUnionType,
  isInterfaceType,
  Kind,
  parse,
  print,
  printSchema,
  visit,
} from 'graphql';
import { limitExceeded } from '../config/limits.ts';
import type { Model } from '../datamodel/graph.ts';
import { parseKey } from '../datamodel/keys.ts';
import { badInput, quote } from '../errors.ts';
import { asObject } from '../json.ts';
import type { Reader } from '../read/reader.ts';
import { needOf } from '../source/need.ts';
import type { Need, Row } from '../upstream/dialects/dialect.ts';
import { type Builder, listOf, required } from './builder.ts';
import { PageInfo } from './lists/connection-types.ts';
import { type Fields, leaf, yielding } from './operation.ts';
import { objectType, rowType } from './rows/object-types.ts';
import { jsonScalar } from './values/scalars.ts';

const HEADER = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key", "@shareable"])

directive @oneOf on INPUT_OBJECT
`;

const ENTITY_UNION = '_Entity';

/** A row, with the type that the router is told it has. */
type Entity = Row & { __typename: string };

/** The root fields that make the schema an Apollo Federation 2 subgraph. */
export function federationFields(builder: Builder, models: readonly Model[]): Fields {
  const lookUp = entityLookup(builder, models);
  const entity = new GraphQLUnionType({
    name: ENTITY_UNION,
    description: 'Any row that a federated gateway can look up.',
    types: models.map((model) => objectType(builder, model)),
  });
  const service = new GraphQLObjectType({
    name: '_Service',
    description: 'This subgraph.',
    fields: {
      sdl: {
        type: required(GraphQLString),
        description: 'Its schema, with the federation directives.',
        resolve: leaf((_service, _args, _operation, { schema }) =>
          builder.once(subgraphSdl, schema, () => subgraphSdl(schema)),
        ),
      },
    },
  });
  const representation = jsonScalar('_Any', 'The `__typename` and `id` of a row.');

  return {
    _service: {
      type: required(service),
      description: 'For composing a federated graph.',
      resolve: () => ({}),
    },
    _entities: {
      type: required(new GraphQLList(entity)),
      description: 'Looks up rows for a federated gateway, in one batch for each model.',
      args: { representations: { type: required(listOf(representation)), description: 'The rows.' } },
      extensions: { yields: 'objects' },
      resolve: yielding((_root, { representations }: { representations: unknown[] }, operation, info) => {
        const { reader } = operation;
        if (representations.length > reader.limits.listRows) {
          throw limitExceeded(reader.limits, 'listRows', 'There are too many representations');
        }
        return representations.map((given) => lookUp(reader, given, operation.selectionAt(info)));
      }),
    },
  };
}

function entityLookup(
  builder: Builder,
  models: readonly Model[],
): (reader: Reader, representation: unknown, need: Need) => Promise<Entity | null> {
  const { names } = builder;
  const byTypeName = new Map<unknown, Model>();
  for (const model of models)
    byTypeName.set(names.type(model), model).set(rowType(builder, model).name, model);

  return async (reader, representation, need) => {
    const { __typename, id } = asObject(representation);
    const model = byTypeName.get(__typename);
    if (!model || typeof id === 'object' || id === undefined) {
      throw badInput(`Expected the __typename and id of a row, but got ${quote(representation)}.`);
    }
    const key = parseKey(model, builder.ids.decode(model, String(id)));
    const row = key === undefined ? null : await reader.row(model, key, needOf(model, need));
    if (!row) return null;
    // A router that names an object type selects on that type, even if the row is of a subclass.
    const isNamedExactly = __typename === names.type(model);
    return { ...row, __typename: names.type(isNamedExactly ? model : row.model) };
  };
}

/** The SDL that a composition tool takes: with `@key`s, and without the fields and types that serve the router. */
export function subgraphSdl(schema: GraphQLSchema): string {
  const union = schema.getType(ENTITY_UNION);
  const entities = new Set(union instanceof GraphQLUnionType ? union.getTypes().map(({ name }) => name) : []);
  const key = directive('key', { fields: 'id' });
  const plumbing = new Set([ENTITY_UNION, '_Any', '_Service', '_entities', '_service']);
  const unlessPlumbing = ({ name }: { name: { value: string } }): null | undefined =>
    plumbing.has(name.value) ? null : undefined;

  const document = visit(parse(printSchema(schema)), {
    ScalarTypeDefinition: unlessPlumbing,
    UnionTypeDefinition: unlessPlumbing,
    FieldDefinition: unlessPlumbing,
    InterfaceTypeDefinition(node) {
      // Composition allows a key on an interface only if all that implement it have one.
      const type = schema.getType(node.name.value);
      const isEntity =
        isInterfaceType(type) && schema.getPossibleTypes(type).every(({ name }) => entities.has(name));
      return isEntity ? { ...node, directives: [key] } : undefined;
    },
    ObjectTypeDefinition(node) {
      if (entities.has(node.name.value)) return { ...node, directives: [key] };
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
