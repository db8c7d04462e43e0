// Gets the peers ready, without touching anything outside bench/.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../scripts/python-env.ts';
import { BENCH, installed } from './support/paths.ts';
import { progress } from './support/report.ts';

const STDERR = 2;

function run(command: string, cwd: string): void {
  execSync(command, { cwd, stdio: ['ignore', STDERR, STDERR] });
}

export function installPeers(): void {
  const lock = readFileSync(join(BENCH, 'package-lock.json'), 'utf8');
  const stamp = installed('.installed-lock.json');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lock) return;
  progress('Installing the peers under bench/');
  run('npm ci --ignore-scripts --no-audit --no-fund --loglevel=error', BENCH);
  writeFileSync(stamp, lock);
}

export function compileServers(): void {
  run('npx --no -- tsc -p bench/tsconfig.build.json', ROOT);
}
