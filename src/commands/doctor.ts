import { clientCredentialsFrom } from '../config/client-credentials.ts';
import { examine } from '../doctor/examine.ts';
import { formatReport } from '../doctor/report.ts';
import { connect } from '../upstream/startup/connection.ts';
import { configFrom, type Flags, printResult } from './command.ts';
import { describeFor } from './describe.ts';
import { showProgress } from './terminal/progress.ts';

export async function doctor(flags: Flags): Promise<void> {
  const connection = connect(await configFrom(flags), clientCredentialsFrom(process.env));
  try {
    printResult(
      formatReport(await examine(connection, describeFor(connection.config, showProgress), showProgress)),
    );
  } finally {
    connection.client.close();
  }
}
