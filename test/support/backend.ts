// Real Flask-Restless servers for tests, each with a database of its own.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { type Backend, startBackend } from '../../scripts/backend.ts';
import { ALL_STACKS, driversFor, ensurePythonEnv, ROOT, type Stack } from '../../scripts/python-env.ts';
import { checkHooks, type Hook, type HookedModels } from './hooks.ts';

export type { Stack };
/** `demo`, or a module in test/apps that defines `app` and `seed()` and uses the demo's `database`. */
export type TestApp = string;
export type SqlRow = Record<string, unknown>;

export interface TestBackend extends Backend {
  stack: Stack;
  /** Runs one statement with `:name` parameters and commits. Integers beyond 2^53 come as strings. */
  sql<Row = SqlRow>(text: string, params?: Record<string, unknown>): Promise<Row[]>;
  /** The same for several statements, in one call. */
  sqlEach(statements: string[]): Promise<SqlRow[][]>;
  /** Puts the seeded rows back. */
  reset(): Promise<void>;
  /** Switches these hooks on, and all others off. */
  setHooks(hooks: Hook[]): Promise<void>;
}

export interface TestBackendOptions {
  env?: Record<string, string>;
  workers?: number;
  /** Requirements beyond the stack's, such as `test/apps/requirements/extensions.txt`. */
  extras?: string[];
  /** The models that `setHooks` can name. */
  hooked?: HookedModels;
}

const APPS = join(ROOT, 'test', 'apps');

/** What the servers store their rows in: SQLite, unless TEST_DATABASE_URL names another database. */
export const DATABASE = driversFor(process.env.TEST_DATABASE_URL).at(0) ?? 'sqlite';
export const ON_POSTGRESQL = DATABASE === 'postgresql';
export const ON_MYSQL = DATABASE === 'mysql';
export const ON_SQLITE = DATABASE === 'sqlite';

/** The workers inherit it from the global setup, so that it can drop all the databases of the run. */
process.env.TEST_DATABASE_PREFIX ??= `restless_graphql_${randomBytes(4).toString('hex')}_`;
export const DATABASE_PREFIX = process.env.TEST_DATABASE_PREFIX;

/** The stacks to test: all of them, or those that TEST_STACKS lists, as in `TEST_STACKS=ng,beta`. */
export const STACKS: Stack[] = (process.env.TEST_STACKS || ALL_STACKS.join()).split(',').map((name) => {
  const stack = ALL_STACKS.find((known) => known === name.trim());
  if (!stack) throw new Error(`TEST_STACKS names "${name}"; the stacks are ${ALL_STACKS.join(', ')}.`);
  return stack;
});

export async function startTestBackend(
  stack: Stack,
  app: TestApp,
  { env, workers, extras, hooked = {} }: TestBackendOptions = {},
): Promise<TestBackend> {
  const database = await createDatabase(stack);
  const backend = await startBackend({
    stack,
    app: join(APPS, 'harness.py'),
    workers,
    extras,
    // Without bytecode, each start would compile the companion and the application again.
    env: { PYTHONDONTWRITEBYTECODE: '', ...env, TEST_APP: app, TEST_HOOKS: JSON.stringify(hooked) },
    database: database?.url,
  }).catch(async (error: unknown) => {
    await database?.drop();
    throw error;
  });

  async function command(name: string, body: unknown) {
    const response = await fetch(`${backend.url}/__test/${name}`, {
      method: 'POST',
      body: JSON.stringify(body, (_key, value) => (typeof value === 'bigint' ? String(value) : value)),
    });
    if (!response.ok) throw new Error(`${name} failed: ${await response.text()}`);
    return response.json();
  }

  return {
    ...backend,
    stack,
    sql: async (text, params = {}) => (await command('sql', { statements: [text], params }))[0],
    sqlEach: (statements) => command('sql', { statements, params: {} }),
    reset: () => command('reset', {}),
    setHooks: (hooks) => command('hooks', checkHooks(hooks, hooked)),
    async stop() {
      await backend.stop();
      await database?.drop();
    },
  };
}

/** An empty database on the server that TEST_DATABASE_URL names, if it names one. */
export async function createDatabase(stack: Stack) {
  const adminUrl = process.env.TEST_DATABASE_URL;
  if (!adminUrl) return undefined;
  const name = `${DATABASE_PREFIX}${randomBytes(4).toString('hex')}`;
  await administer(stack, 'create', name);
  // SQLAlchemy 2 no longer takes the short scheme.
  const url = new URL(adminUrl.replace(/^postgres:/, 'postgresql:'));
  url.pathname = `/${name}`;
  return { url: url.href, drop: () => administer(stack, 'drop', name) };
}

/** `drop` takes every database whose name starts so. */
export async function administer(stack: Stack, action: 'create' | 'drop', name: string): Promise<void> {
  const python = await ensurePythonEnv(stack, { extras: driversFor(process.env.TEST_DATABASE_URL) });
  await promisify(execFile)(python, [join(APPS, 'database_admin.py'), action, name]);
}
