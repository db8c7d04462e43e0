import { clientCredentialsFrom } from '../config/client-credentials.ts';
import { inferDatamodel } from '../infer/datamodel.ts';
import { Warnings } from '../infer/warnings.ts';
import { connect } from '../upstream/connection.ts';
import { Probe } from '../upstream/probe.ts';
import { configFrom, type Flags, printResult, warnOnStderr } from './command.ts';
import { showProgress } from './terminal/progress.ts';

export async function infer(flags: Flags): Promise<void> {
  const connection = connect(await configFrom(flags), clientCredentialsFrom(process.env));
  const warnings = new Warnings();
  try {
    const datamodel = await inferDatamodel(
      new Probe(connection),
      connection.config.collections,
      warnings,
      showProgress,
    );
    printResult(JSON.stringify(datamodel, null, 2));
  } finally {
    warnings.lines().forEach(warnOnStderr);
    connection.client.close();
  }
}
