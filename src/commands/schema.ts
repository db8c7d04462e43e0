import { clientCredentialsFrom } from '../config/client-credentials.ts';
import { isUrl } from '../config/load.ts';
import type { Config } from '../config/settings.ts';
import { buildGraph } from '../datamodel/build.ts';
import type { Graph } from '../datamodel/graph.ts';
import { buildSchema } from '../schema/build.ts';
import { connect } from '../upstream/startup/connection.ts';
import { readDatamodelFile } from '../upstream/startup/read-datamodel.ts';
import { discover } from '../upstream/upstream.ts';
import { configFrom, type Flags, printResult, warnOnStderr } from './command.ts';
import { describeFor } from './describe.ts';
import { showProgress } from './terminal/progress.ts';

export async function schema(flags: Flags): Promise<void> {
  const config = await configFrom(flags);
  printResult(buildSchema(await graphFor(config), config, warnOnStderr).sdl());
}

async function graphFor(config: Config): Promise<Graph> {
  const { upstream, datamodel } = config;
  const describe = describeFor(config, showProgress);
  if (upstream === undefined && datamodel !== undefined && !isUrl(datamodel)) {
    // With no server to ask, every operation is taken to be allowed.
    return buildGraph(await readDatamodelFile(datamodel), config, new Map(), warnOnStderr);
  }
  const connection = connect(config, clientCredentialsFrom(process.env));
  try {
    return (await discover(connection, warnOnStderr, describe)).graph;
  } finally {
    connection.client.close();
  }
}
