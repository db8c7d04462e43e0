import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** An install on a cold cache can take minutes. */
export const INSTALL_TIMEOUT_MS = 600_000;

/** Gives the command's output. On failure the error holds all of it, since compilers report on stdout. */
export async function runIn(cwd: string, command: string, ...args: string[]): Promise<string> {
  const { stdout } = await promisify(execFile)(command, args, { cwd }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

export function npmInstall(directory: string, ...args: string[]): Promise<string> {
  return runIn(directory, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...args);
}

/** For a folder that keeps heavy tools out of the main install with a package.json of its own. */
export function installLocked(directory: string): Promise<string> {
  return npmInstall(directory, '--no-save', '--include=dev', '--ignore-scripts');
}
