// What contenders run against: a real server, or a relay in front of one.
import { type Backend, type BackendOptions, startBackend } from '../../scripts/backend.ts';
import type { Stack } from '../demo/models.ts';
import { fetchJson } from './http.ts';
import { compiled } from './paths.ts';
import type { Traffic } from './relay-server.ts';
import { startService } from './service.ts';

export interface Upstream {
  stack: Stack;
  url: string;
}

export interface Relay extends Upstream, AsyncDisposable {
  /** What has passed since this was last called. */
  takeTraffic(): Promise<Traffic>;
}

/** The demo application, unless `app` names another. */
export async function startServer(
  stack: Stack,
  options: Partial<Omit<BackendOptions, 'stack'>>,
): Promise<Backend & Upstream & AsyncDisposable> {
  const backend = await startBackend({
    app: 'demo',
    ...options,
    env: { DEMO_SCALE: '1', ...options.env },
    stack,
  });
  return { ...backend, stack, [Symbol.asyncDispose]: backend.stop };
}

export async function startRelay({ stack, url }: Upstream, mode: 'count' | 'replay'): Promise<Relay> {
  const service = await startService((port) => ({
    file: process.execPath,
    args: [compiled('support/relay-server.ts'), String(port), url, mode],
    readyPath: '/traffic',
  }));
  return { ...service, stack, takeTraffic: () => fetchJson(`${service.url}/traffic`) as Promise<Traffic> };
}

/** Runs `work`, and fails if the real server had any part in it. */
export async function replayed<Result>(relay: Relay, work: () => Promise<Result>): Promise<Result> {
  await relay.takeTraffic();
  const result = await work();
  const { forwarded } = await relay.takeTraffic();
  if (forwarded > 0) throw new Error(`${forwarded} calls had no recording, and went to the real server.`);
  return result;
}
