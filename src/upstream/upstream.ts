import type { ClientCredentials } from '../config/client-credentials.ts';
import type { Config } from '../config/settings.ts';
import { buildGraph } from '../datamodel/build.ts';
import type { Warn } from '../datamodel/draft.ts';
import type { DatamodelDocument } from '../datamodel/format.ts';
import type { Graph, Model } from '../datamodel/graph.ts';
import { StartupError } from '../errors.ts';
import { Client } from './client.ts';
import { detectDialect } from './detect-dialect.ts';
import type { Dialect } from './dialect.ts';
import { learnEndpoints } from './endpoints.ts';
import { Probe } from './probe.ts';
import { readDatamodel } from './read-datamodel.ts';
import { ServiceAccount } from './service-account.ts';
import { applicationRoot } from './urls.ts';

/** The means to call an application, before anything is known about it. */
export interface Connection {
  config: Config;
  url: string;
  client: Client;
  account: ServiceAccount | undefined;
}

/** An application as one reading of its datamodel found it. A reload makes a new one. */
export interface Upstream extends Connection {
  /** The URL that model paths are relative to. */
  root: string;
  document: DatamodelDocument;
  dialect: Dialect;
  graph: Graph;
  rpcPrefix: string;
  /** What the server does not publish, and replies have shown. Nothing here belongs to a caller. */
  learned: { pageCaps: Map<Model, number>; paged: Set<Model>; nullsLow?: boolean };
}

export function connect(config: Config, credentials: ClientCredentials | undefined): Connection {
  const url = config.upstream;
  if (url === undefined) {
    throw new StartupError('No upstream is set. Pass --upstream URL, or set RESTLESS_GRAPHQL_UPSTREAM.');
  }
  if (config.lendCredentials && !credentials) {
    throw new StartupError(
      'lendCredentials needs RESTLESS_CLIENT_USERNAME or RESTLESS_CLIENT_TOKEN to be set.',
    );
  }
  const client = new Client(config);
  const account = credentials && new ServiceAccount(credentials, client, `${applicationRoot(url)}/api/auth`);
  return { config, url, client, account };
}

/** Reads the datamodel, detects the dialect and learns the allowed methods. It needs no read access to rows. */
export async function discover(connection: Connection, warn: Warn): Promise<Upstream> {
  const { config, url } = connection;
  const probe = new Probe(connection);
  const document = await readDatamodel(config, probe);
  const prefixes = [...document.models.values()].map((entry) => entry.url_prefix ?? '');
  const root = applicationRoot(url, prefixes);
  const dialect = await detectDialect(config, document, root, probe);
  const endpoints = await learnEndpoints(config, document, root, dialect, probe, warn);
  return {
    ...connection,
    root,
    document,
    dialect,
    graph: buildGraph(document, config, endpoints, warn),
    rpcPrefix: config.rpcPrefix ?? document.server.rpc_prefix ?? '/api',
    learned: {
      pageCaps: new Map(),
      paged: new Set(),
      nullsLow: config.nullOrder === 'auto' ? undefined : config.nullOrder === 'low',
    },
  };
}
