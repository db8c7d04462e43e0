import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import type { Gateway } from '../../src/index.ts';

/** Serves on a free loopback port until the running test ends, and gives the origin. */
export async function listen(listener: RequestListener | Gateway): Promise<string> {
  const server = createServer(listener);
  if ('upgrade' in listener) server.on('upgrade', listener.upgrade);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(async () => {
    server.closeAllConnections();
    await once(server.close(), 'close');
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
