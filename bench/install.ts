// Gets the peers ready, without touching anything outside bench/.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { ensurePythonEnv, ROOT } from '../scripts/python-env.ts';
import { BENCH, installed, STRAWCHEMY, STRAWCHEMY_PYTHON } from './support/paths.ts';
import { progress } from './support/report.ts';

const STDERR = 2;

function run(cwd: string, file: string, ...args: string[]): void {
  execFileSync(file, args, { cwd, stdio: ['ignore', STDERR, STDERR] });
}

/** Runs `install` unless the stamp shows that it has been run for this very list of packages. */
function installOnce(list: string, stamp: string, install: () => void): void {
  const wanted = readFileSync(list, 'utf8');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  progress(`Installing ${relative(ROOT, list)}`);
  install();
  writeFileSync(stamp, wanted);
}

export function installPeerGateways(): void {
  installOnce(join(BENCH, 'package-lock.json'), installed('.installed-lock.json'), () =>
    run(BENCH, 'npm', 'ci', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'),
  );
  run(ROOT, 'npx', '--no', '--', 'tsc', '-p', 'bench/tsconfig.build.json');
}

export async function installStrawchemy(): Promise<void> {
  const python = await ensurePythonEnv('ng');
  installOnce(join(STRAWCHEMY, 'requirements.txt'), join(STRAWCHEMY, '.venv', 'installed.txt'), () => {
    run(STRAWCHEMY, python, '-m', 'venv', '--clear', '.venv');
    run(
      STRAWCHEMY,
      STRAWCHEMY_PYTHON,
      '-m',
      'pip',
      'install',
      '--quiet',
      '--no-deps',
      '-r',
      'requirements.txt',
    );
  });
}
