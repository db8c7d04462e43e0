// What contenders run against: a real server with the companion, on a SQLite file.
import { join } from 'node:path';
import { type Backend, startBackend } from '../../scripts/backend.ts';
import type { Stack } from '../demo/models.ts';
import { BENCH } from './paths.ts';
import { scratchDirectory } from './service.ts';

export interface Upstream {
  stack: Stack;
  url: string;
  databaseFile: string;
  workers: number;
}

export async function startServer(
  stack: Stack,
  workers: number,
  { app = 'served.py', env = {} }: { app?: string; env?: Record<string, string> } = {},
): Promise<Backend & Upstream & AsyncDisposable> {
  const databaseFile = join(scratchDirectory(), 'bench.db');
  const backend = await startBackend({
    stack,
    workers,
    app: join(BENCH, 'apps', app),
    database: `sqlite:///${databaseFile}`,
    env: { DEMO_COMPANION: '1', ...env },
  });
  return { ...backend, stack, databaseFile, workers, [Symbol.asyncDispose]: backend.stop };
}
