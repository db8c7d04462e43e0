import { clientCredentialsFrom } from '../config/client-credentials.ts';
import { examine } from '../doctor/examine.ts';
import { formatReport } from '../doctor/report.ts';
import { connect } from '../upstream/connection.ts';
import { configFrom, type Flags } from './command.ts';

export async function doctor(flags: Flags): Promise<void> {
  const connection = connect(await configFrom(flags), clientCredentialsFrom(process.env));
  try {
    console.log(formatReport(await examine(connection)));
  } finally {
    connection.client.close();
  }
}
