// Runs a server as a child process on loopback, and reads its memory.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOPBACK } from '../../scripts/ports.ts';
import { exchange } from './http.ts';

export interface Command {
  file: string;
  args: readonly string[];
  env?: Record<string, string>;
  /** A path that answers 200 once the server is ready. */
  readyPath: string;
}

export interface Service extends AsyncDisposable {
  url: string;
  isRunning(): boolean;
  /** Everything it has printed. */
  output(): string;
  /** Undefined on a system without /proc. */
  peakResidentBytes(): number | undefined;
}

const START_TIMEOUT_MS = 120_000;
const POLL_MS = 25;

const SCRATCH = mkdtempSync(join(tmpdir(), 'restless-graphql-bench-'));
const running = new Set<() => void>();
process.once('exit', () => {
  for (const kill of running) kill();
  rmSync(SCRATCH, { recursive: true, force: true });
});

/** An empty directory that goes when the benchmark ends. */
export function scratchDirectory(): string {
  return mkdtempSync(join(SCRATCH, 'run-'));
}

/** The child inherits no environment, so that a developer's own settings cannot reach a contender. */
export async function startService(
  commandFor: (port: number, directory: string) => Command,
): Promise<Service> {
  const port = await freePort();
  const directory = scratchDirectory();
  const { file, args, env, readyPath } = commandFor(port, directory);
  const logFile = join(directory, 'output.log');
  const log = openSync(logFile, 'a');
  const child = spawn(file, args, {
    cwd: directory,
    env: { NODE_ENV: 'production', ...env },
    stdio: ['ignore', log, log],
    // A process group of its own, so that one signal ends gunicorn's workers too.
    detached: true,
  });
  closeSync(log);
  const kill = (): void => {
    if (child.pid && running.has(kill)) process.kill(-child.pid, 'SIGKILL');
  };
  running.add(kill);
  const exited = once(child, 'exit').finally(() => running.delete(kill));

  const status = `/proc/${child.pid}/status`;
  const service: Service = {
    url: `http://${LOOPBACK}:${port}`,
    isRunning: () => running.has(kill),
    output: () => readFileSync(logFile, 'utf8'),
    peakResidentBytes: () =>
      existsSync(status)
        ? 1024 * Number(/VmHWM:\s*(\d+) kB/.exec(readFileSync(status, 'utf8'))?.[1])
        : undefined,
    async [Symbol.asyncDispose]() {
      kill();
      await exited;
    },
  };

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (service.isRunning() && Date.now() < deadline) {
    const reply = await exchange(service.url + readyPath).catch(() => undefined);
    if (reply?.status === 200) return service;
    await sleep(POLL_MS);
  }
  kill();
  throw new Error(`${[file, ...args].join(' ')} did not start:\n${service.output().slice(-4000)}`);
}

/** Serves the `app` of a Python file, which answers 200 at /health. */
export function startGunicorn(
  python: string,
  file: string,
  env: Record<string, string>,
  workers: number,
): Promise<Service> {
  return startService((port) => ({
    file: python,
    args: [
      ...['-m', 'gunicorn', '--pythonpath', dirname(file), '--workers', String(workers)],
      ...['--bind', `${LOOPBACK}:${port}`, `${basename(file, '.py')}:app`],
    ],
    env,
    readyPath: '/health',
  }));
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
