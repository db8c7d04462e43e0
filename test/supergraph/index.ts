// A second subgraph, and Apollo's gateway in front of both.
import { composeServices } from '@apollo/composition';
import { ApolloGateway, RemoteGraphQLDataSource } from '@apollo/gateway';
import { ApolloServer } from '@apollo/server';
import {
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginSchemaReportingDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';

// Otherwise the gateway reports to Apollo, even without an account.
process.env.APOLLO_TELEMETRY_DISABLED = 'true';

export interface Subgraph {
  name: string;
  url: string;
  sdl: string;
}

const HELPDESK_SDL = `
  extend schema @link(
    url: "https://specs.apollo.dev/federation/v2.3"
    import: ["@key", "@interfaceObject", "@shareable"]
  )

  type Query {
    "One ticket for each id. It stands for the computer, the reporter and the contract alike."
    tickets(ids: [ID!]!): [Ticket!]!
    ticketPage: PageInfo
  }
  type Ticket { computer: Computer  reporter: AnyPerson  contract: Contract }
  type PageInfo @shareable {
    hasNextPage: Boolean!  hasPreviousPage: Boolean!  startCursor: String  endCursor: String
  }

  type Computer @key(fields: "id") { id: ID!  assetTag: String }
  type AnyPerson @key(fields: "id") @interfaceObject { id: ID!  desk: String }
  type Contract @key(fields: "id", resolvable: false) { id: ID! }
`;

const helpdeskResolvers = {
  Query: {
    tickets: (_root: unknown, { ids }: { ids: string[] }) =>
      ids.map((id) => ({ computer: { id }, reporter: { id }, contract: { id } })),
  },
  Computer: { assetTag: ({ id }: { id: string }) => `tag-${id}` },
  AnyPerson: { desk: ({ id }: { id: string }) => `desk-${id}` },
};

async function serve(
  source: { gateway: ApolloGateway } | { schema: ReturnType<typeof buildSubgraphSchema> },
) {
  const server = new ApolloServer({
    ...source,
    plugins: [
      ApolloServerPluginUsageReportingDisabled(),
      ApolloServerPluginSchemaReportingDisabled(),
      ApolloServerPluginInlineTraceDisabled(),
    ],
  });
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: async ({ req }) => ({ authorization: req.headers.authorization }),
  });
  return { url, stop: () => server.stop() };
}

export function compose(subgraphs: Subgraph[]): string {
  const result = composeServices(
    subgraphs.map(({ name, url, sdl }) => ({ name, url, typeDefs: parse(sdl) })),
  );
  if (result.errors) throw new Error(result.errors.map(({ message }) => message).join('\n'));
  return result.supergraphSdl;
}

/** Joins the subgraph with the help desk's. */
export async function startSupergraph(subgraph: Subgraph) {
  const helpdesk = await serve({
    schema: buildSubgraphSchema({ typeDefs: parse(HELPDESK_SDL), resolvers: helpdeskResolvers }),
  });
  const router = await serve({
    gateway: new ApolloGateway({
      supergraphSdl: compose([subgraph, { name: 'helpdesk', url: helpdesk.url, sdl: HELPDESK_SDL }]),
      buildService: ({ url }) =>
        new RemoteGraphQLDataSource({
          url,
          willSendRequest({ request, context: { authorization } }) {
            if (authorization) request.http?.headers.set('authorization', authorization);
          },
        }),
    }),
  });
  return { url: router.url, stop: () => Promise.all([router.stop(), helpdesk.stop()]) };
}
