// The gateway as operators run it: the built binary, in a process of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { onTestFinished, vi } from 'vitest';
import { ROOT } from '../../scripts/python-env.ts';
import { clientFor, type Json } from './gateway.ts';

export interface ProcessOptions {
  env?: Record<string, string>;
  nodeFlags?: string[];
}

/** Starts the binary. It is killed when the test ends. */
export function spawnCli(args: string[], { env, nodeFlags = [] }: ProcessOptions = {}) {
  const child = spawn(process.execPath, [...nodeFlags, join(ROOT, 'dist', 'cli.js'), ...args], {
    env: { ...process.env, ...env },
  });
  const lines: string[] = [];
  let stderr = '';
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const exited = once(child, 'close').then(([code]) => ({ code, stdout: lines.join('\n'), stderr }));
  return { child, lines, exited };
}

export async function startServe(
  args: string[],
  { waits = true, ...options }: ProcessOptions & { waits?: boolean } = {},
) {
  const { child, lines, exited } = spawnCli(['serve', '--port', '0', ...args], options);
  const logs = (): Json[] => lines.map((line) => JSON.parse(line));
  const logged = (message: string) =>
    vi.waitUntil(() => logs().find(({ msg }) => msg.includes(message)), { timeout: 50_000, interval: 20 });
  const { url } = await logged('listening');
  if (waits) await logged('schema ready');
  return {
    child,
    exited,
    logs,
    logged,
    url: url as string,
    get: (path: string) => fetch(new URL(path, url)),
    ...clientFor((init) => fetch(url, init)),
  };
}
