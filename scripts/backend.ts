// Runs a Flask application under gunicorn on one of the server stacks.
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { assertPortFree, LOOPBACK } from './ports.ts';
import { driversFor, ensurePythonEnv, ROOT, type Stack } from './python-env.ts';

export interface BackendOptions {
  stack: Stack;
  /** `demo`, or the path of a Python file that defines `app` and, if it has data to load, `seed()`. */
  app: string;
  /** A free one by default. */
  port?: number;
  workers?: number;
  env?: Record<string, string>;
  /** A SQLAlchemy URL; seeding replaces the application's tables there. A scratch SQLite file by default. */
  database?: string;
  /** Requirements that the application needs beyond the stack's, as `ensurePythonEnv` takes them. */
  extras?: string[];
}

export interface Backend {
  /** The origin, without `/api`. */
  url: string;
  /** Ends the server and deletes its scratch database. */
  stop(): Promise<void>;
  /** Ends the server as a crash would, keeping the data. */
  kill(): Promise<void>;
  /** Starts it again after `kill`, on the same port and data. */
  start(): Promise<void>;
  /** The end of what the server has printed. */
  output(): string;
}

interface Server {
  port: number;
  kill(): Promise<void>;
  output(): string;
}

const DEMO = join(ROOT, 'examples', 'demo');
const START_TIMEOUT_MS = 300_000;
const KEPT_OUTPUT_CHARACTERS = 16_000;

const scratchDirectories = new Set<string>();
process.once('exit', () => scratchDirectories.forEach(removeScratch));

function removeScratch(directory: string): void {
  rmSync(directory, { recursive: true, force: true });
  scratchDirectories.delete(directory);
}

/** Seeds the database, starts the server and waits until it answers. */
export async function startBackend(options: BackendOptions): Promise<Backend> {
  const extras = [...driversFor(options.database), ...(options.extras ?? [])];
  const python = await ensurePythonEnv(options.stack, { extras });
  const scratch = mkdtempSync(join(tmpdir(), 'restless-graphql-'));
  scratchDirectories.add(scratch);
  const database = options.database ?? `sqlite:///${join(scratch, 'backend.db')}`;

  let server = await startServer(python, { ...options, database }, true).catch((error: unknown) => {
    removeScratch(scratch);
    throw error;
  });
  const { port } = server;
  return {
    url: `http://${LOOPBACK}:${port}`,
    output: () => server.output(),
    kill: () => server.kill(),
    async start() {
      server = await startServer(python, { ...options, database, port }, false);
    },
    async stop() {
      await server.kill();
      removeScratch(scratch);
    },
  };
}

async function startServer(python: string, options: BackendOptions, seed: boolean): Promise<Server> {
  if (options.port) await assertPortFree(options.port);
  const child = spawnGunicorn(python, options, seed);
  let output = '';
  let state: 'starting' | 'serving' | 'killed' | 'ended' = 'starting';
  const record = (text: unknown) => {
    output = `${output}${text}`.slice(-KEPT_OUTPUT_CHARACTERS);
  };
  child.on('error', record);
  child.stdout.setEncoding('utf8').on('data', record);
  child.stderr.setEncoding('utf8').on('data', record);
  const ended = new Promise<void>((done) => {
    child.once('close', () => {
      if (state === 'serving') console.error(`The ${options.stack} backend died:\n${output}`);
      state = 'ended';
      done();
    });
  });
  const kill = async () => {
    if (child.pid !== undefined && child.exitCode === null && child.signalCode === null) {
      state = 'killed';
      process.kill(-child.pid, 'SIGKILL');
    }
    await ended;
  };

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (state === 'starting' && Date.now() < deadline) {
    const port = Number(/listening on port (\d+)\./.exec(output)?.[1]);
    if (port && (await answers(port))) {
      state = 'serving';
      return { port, kill, output: () => output };
    }
    await sleep(15);
  }
  await kill();
  throw new Error(`The ${options.stack} backend did not start:\n${output}`);
}

function spawnGunicorn(python: string, options: BackendOptions, seed: boolean) {
  const file = options.app === 'demo' ? join(DEMO, 'app.py') : resolve(options.app);
  return spawn(
    python,
    [
      ...['-m', 'gunicorn', '--config', join(ROOT, 'scripts', 'gunicorn_config.py')],
      ...['--bind', `${LOOPBACK}:${options.port ?? 0}`, '--workers', String(options.workers ?? 1)],
      `${basename(file, '.py')}:app`,
    ],
    {
      cwd: dirname(file),
      // A process group of its own, so that one signal ends the workers too.
      detached: true,
      env: {
        ...process.env,
        PYTHONPATH: [join(ROOT, 'python'), DEMO].join(delimiter),
        DATABASE_URL: options.database,
        BACKEND_SEED: seed ? '1' : '0',
        ...options.env,
      },
    },
  );
}

async function answers(port: number): Promise<boolean> {
  try {
    await fetch(`http://${LOOPBACK}:${port}/`, {
      method: 'HEAD',
      redirect: 'manual',
      signal: AbortSignal.timeout(2000),
    });
    return true;
  } catch {
    return false;
  }
}
