import { describeFor } from '../../src/commands/describe.ts';
import { validateConfig } from '../../src/config/load.ts';
import { examine } from '../../src/doctor/examine.ts';
import { formatReport } from '../../src/doctor/report.ts';
import type { GatewayConfig } from '../../src/index.ts';
import { connect } from '../../src/upstream/startup/connection.ts';

/** What the command would print, without the cost of a process. It examines the way from outside unless told otherwise. */
export async function reportOn(upstream: string, settings: GatewayConfig = {}): Promise<string> {
  const connection = connect(validateConfig({ upstream, direct: false, ...settings }), undefined);
  try {
    return formatReport(await examine(connection, describeFor(connection.config)));
  } finally {
    connection.client.close();
  }
}

/** All that the report says of a model or field, on one line. */
export function about(report: string, subject: string): string {
  const entries = report.split('\n\n').filter((entry) => entry.startsWith(`  ${subject}\n`));
  return entries.join(' ').replace(/\s+/g, ' ');
}

export function tableRow(report: string, heading: string): string[] | undefined {
  return report
    .split('\n')
    .map((line) => line.split(/ {2,}/))
    .find(([first]) => first === heading);
}
