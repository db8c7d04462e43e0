import { clientCredentialsFrom } from '../config/client-credentials.ts';
import { inferDatamodel } from '../infer/datamodel.ts';
import { Warnings } from '../infer/warnings.ts';
import { connect } from '../upstream/startup/connection.ts';
import { Probe } from '../upstream/startup/probe.ts';
import { configFrom, type Flags, printResult, warnOnStderr } from './command.ts';
import { startOfInference } from './describe.ts';
import { showProgress } from './terminal/progress.ts';

export async function infer(flags: Flags): Promise<void> {
  const connection = connect(await configFrom(flags), clientCredentialsFrom(process.env));
  const warnings = new Warnings();
  try {
    const probe = new Probe(connection);
    const datamodel = await probe.explaining(async () => {
      const start = await startOfInference(probe, connection.config.collections);
      return inferDatamodel(start.probe, start.collections, warnings, showProgress);
    });
    printResult(JSON.stringify(datamodel, null, 2));
  } finally {
    warnings.lines().forEach(warnOnStderr);
    connection.client.close();
  }
}
