import { join } from 'node:path';
import { ROOT } from '../../scripts/python-env.ts';

export const BENCH = join(ROOT, 'bench');
export const STRAWCHEMY = join(BENCH, 'peers', 'strawchemy');
export const STRAWCHEMY_PYTHON = join(STRAWCHEMY, '.venv', 'bin', 'python');

/** Where tsconfig.build.json puts the JavaScript for a file under bench/. */
export function compiled(source: string): string {
  return join(BENCH, 'dist', 'bench', source.replace(/\.ts$/, '.js'));
}

export function installed(...path: string[]): string {
  return join(BENCH, 'node_modules', ...path);
}
