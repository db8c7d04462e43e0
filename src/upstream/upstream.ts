import { isUrl } from '../config/load.ts';
import { buildGraph } from '../datamodel/build.ts';
import type { Warn } from '../datamodel/draft.ts';
import type { DatamodelDocument } from '../datamodel/format.ts';
import type { Graph } from '../datamodel/graph.ts';
import { StartupError } from '../errors.ts';
import type { Dialect } from './dialects/dialect.ts';
import { noteJunctions } from './dialects/early.ts';
import { Learned } from './learned.ts';
import type { Connection } from './startup/connection.ts';
import { detectDialect } from './startup/detect-dialect.ts';
import { learnEndpoints } from './startup/endpoints.ts';
import { Probe } from './startup/probe.ts';
import { readDatamodel, rootFor } from './startup/read-datamodel.ts';
import { surveyRows } from './startup/survey.ts';

/** An application as one reading of its datamodel found it. A reload makes a new one. */
export interface Upstream extends Connection {
  /** The URL that model paths are relative to. */
  root: string;
  document: DatamodelDocument;
  dialect: Dialect;
  graph: Graph;
  rpcPrefix: string;
  learned: Learned;
}

/** Comes by a datamodel. */
export type Describe = (probe: Probe, warn: Warn) => Promise<DatamodelDocument>;

/** Reads the datamodel, detects the dialect and learns the allowed methods. It works without read access to rows. */
export async function discover(
  connection: Connection,
  warn: Warn,
  describe: Describe = (probe) => readDatamodel(connection.config, probe),
): Promise<Upstream> {
  const probe = new Probe(connection);
  const upstream = await probe.explaining(() => discoverBy(probe, connection, warn, describe));
  if (probe.httpsRedirect) warn(probe.httpsRedirect);
  if (hasLeakyCompanion(upstream.document)) warn(`${UPGRADE.what} ${UPGRADE.fix}`);
  return upstream;
}

async function discoverBy(
  probe: Probe,
  connection: Connection,
  warn: Warn,
  describe: Describe,
): Promise<Upstream> {
  const { config, url } = connection;
  const described = await describe(probe, warn);
  const root = rootFor(url, described);
  const dialect = await detectDialect(config, described, root, probe);
  // A file is served as it is, so that its schema never depends on the rows.
  const isLive = config.datamodel === undefined || isUrl(config.datamodel);
  const { server_version, companion } = described.server;
  const document =
    isLive && server_version !== undefined && companion === undefined
      ? await surveyRows(described, root, probe, config, warn)
      : await withUsableBatchRoute(described, root, probe);
  const endpoints = await learnEndpoints(config, document, root, dialect, probe, warn);
  if (probe.hasFoundNothing)
    throw new StartupError(
      `${root} has none of the datamodel's routes. Check --upstream, and url_prefix in the datamodel.`,
    );
  const graph = buildGraph(document, config, endpoints, warn);
  noteJunctions(dialect, graph);
  return {
    ...connection,
    root,
    document,
    dialect,
    graph,
    rpcPrefix: config.rpcPrefix ?? document.server.rpc_prefix ?? '/api',
    learned: new Learned(),
  };
}

export const UPGRADE = {
  what: "The application's companion is out of date: its batch route can show and change more than REST does.",
  fix: 'Replace its file with what `restless-graphql companion` prints, or upgrade its package, and restart the application. A datamodel that was saved from it must be saved again.',
};

/** The first batch route lists no features. It is open to callers whether or not the gateway uses it. */
export function hasLeakyCompanion({ server }: DatamodelDocument): boolean {
  return server.batch !== undefined && server.batch.features === undefined;
}

/** The version of the batch route's protocol that this gateway speaks. */
const BATCH_PROTOCOL = 1;

/** A datamodel file may come from an application that has the route, and be used with one that has not. */
async function withUsableBatchRoute(
  document: DatamodelDocument,
  root: string,
  probe: Probe,
): Promise<DatamodelDocument> {
  const { batch, ...server } = document.server;
  if (!batch) return document;
  const isUsable =
    batch.protocol === BATCH_PROTOCOL &&
    /^(\/[\w~-][\w.~-]*)+$/.test(batch.path) &&
    (await probe.ask('OPTIONS', root + batch.path)).status !== 404;
  return isUsable ? document : { ...document, server };
}
