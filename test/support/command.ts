// The built command line, run to its end.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '../../scripts/python-env.ts';

export interface Outcome {
  code: number;
  stdout: string;
  stderr: string;
}

export function runCommand(args: string[], env: Record<string, string> = {}): Promise<Outcome> {
  return new Promise((resolve) => {
    const cli = join(ROOT, 'dist', 'cli.js');
    execFile(process.execPath, [cli, ...args], { env }, (error, stdout, stderr) =>
      resolve({ code: error ? Number(error.code) : 0, stdout, stderr }),
    );
  });
}
