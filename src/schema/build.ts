import { GraphQLObjectType, GraphQLSchema, printSchema, validateSchema } from 'graphql';
import type { Config } from '../config/settings.ts';
import type { Warn } from '../datamodel/draft.ts';
import type { Graph } from '../datamodel/graph.ts';
import { StartupError } from '../errors.ts';
import { aggregateFields } from './aggregates/aggregate-fields.ts';
import { Builder } from './builder.ts';
import { exampleOperations } from './examples.ts';
import { federationFields, subgraphSdl } from './federation.ts';
import { queryFields } from './lists/query-fields.ts';
import { subscriptionType } from './lists/subscription-fields.ts';
import { mutationFields } from './mutations/mutation-fields.ts';
import { saveField } from './mutations/save-field.ts';
import type { Fields } from './operation.ts';
import { nodeField } from './rows/node-field.ts';
import { objectType, rowType } from './rows/object-types.ts';
import { methodField } from './rows/rpc-fields.ts';

export interface BuiltSchema {
  schema: GraphQLSchema;
  sdl(): string;
  examples(): string;
}

export function buildSchema(graph: Graph, config: Config, warn: Warn): BuiltSchema {
  const builder = new Builder(graph, config, warn);
  const models = [...graph.models.values()];
  const readable = models.filter(({ allows }) => allows.has('read'));
  if (readable.length === 0) {
    throw new StartupError('No model allows GET, and a GraphQL schema needs at least one query.');
  }

  const reads = merge([
    ...readable.flatMap((model) => [queryFields(builder, model), aggregateFields(builder, model)]),
    config.relay ? nodeField(builder) : {},
  ]);
  const queries = merge([reads, config.federation ? federationFields(builder, readable) : {}]);
  // A method is called only on a row that the caller has been seen to read.
  const methods = readable.flatMap((model) => [...model.methods.values()]).filter(({ hidden }) => !hidden);
  const mutations = merge([
    ...models.map((model) => mutationFields(builder, model)),
    saveField(builder),
    ...methods.map((method) => ({ [builder.names.method(method)]: methodField(builder, method, rowType) })),
  ]);

  const schema = new GraphQLSchema({
    query: new GraphQLObjectType({ name: 'Query', description: 'Reads.', fields: queries }),
    mutation:
      Object.keys(mutations).length > 0
        ? new GraphQLObjectType({
            name: 'Mutation',
            description: 'Writes and model methods.',
            fields: mutations,
          })
        : undefined,
    subscription: config.subscriptions ? subscriptionType(reads) : undefined,
    // A subclass may be reachable only through its interface.
    types: models
      .filter((model) => model.parent || model.descendants.length > 0)
      .map((model) => objectType(builder, model)),
  });
  const [problem] = validateSchema(schema);
  if (problem) throw new StartupError(`The datamodel gives a schema that is not valid: ${problem.message}`);
  return {
    schema,
    sdl: () => (config.federation ? subgraphSdl(schema) : printSchema(schema)),
    examples: () => exampleOperations(builder),
  };
}

function merge(parts: readonly Fields[]): Fields {
  return Object.fromEntries(parts.flatMap((part) => Object.entries(part)));
}
