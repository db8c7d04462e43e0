// What contenders run against: a real server with the companion, on a database of its own.
import { delimiter, join } from 'node:path';
import { type Backend, startBackend } from '../../scripts/backend.ts';
import { ROOT } from '../../scripts/python-env.ts';
import type { Stack } from '../demo/models.ts';
import { BENCH } from './paths.ts';
import { newPostgresqlDatabase } from './postgresql.ts';
import { scratchDirectory } from './service.ts';

export const DATABASES = ['sqlite', 'postgresql'] as const;
export type Database = (typeof DATABASES)[number];

/** What all the contenders of one comparison have in common. */
export interface Setup {
  stack: Stack;
  database: Database;
  workers: number;
}

/** What may differ between them. */
export interface Variant {
  hasHooks: boolean;
  /** Where the companion comes from, and our gateway. */
  checkout: string;
}

export interface Upstream extends Setup, Variant {
  url: string;
  /** As SQLAlchemy takes it. */
  databaseUrl: string;
}

export type Server = Backend & Upstream & AsyncDisposable;

export const REALISTIC: Variant = { hasHooks: true, checkout: ROOT };

export function titleOf({ stack, database }: Setup): string {
  return `${stack === 'ng' ? 'NG' : '0.17'}, ${database === 'sqlite' ? 'SQLite' : 'PostgreSQL'}`;
}

export async function startServer(
  setup: Setup,
  variant = REALISTIC,
  env: Record<string, string> = {},
): Promise<Server> {
  const databaseUrl =
    setup.database === 'sqlite'
      ? `sqlite:///${join(scratchDirectory(), 'bench.db')}`
      : await newPostgresqlDatabase();
  const backend = await startBackend({
    stack: setup.stack,
    workers: setup.workers,
    app: join(BENCH, 'apps', 'served.py'),
    database: databaseUrl,
    env: {
      PYTHONPATH: [join(variant.checkout, 'python'), join(ROOT, 'examples', 'demo')].join(delimiter),
      PYTHONDONTWRITEBYTECODE: '1',
      DEMO_COMPANION: '1',
      HOOKS: variant.hasHooks ? '1' : '0',
      ...env,
    },
  });
  return { ...backend, ...setup, ...variant, databaseUrl, [Symbol.asyncDispose]: backend.stop };
}
