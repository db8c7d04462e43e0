import { once } from 'node:events';
import { createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** Fails at once on a busy port, where a server would retry or print a stack trace. */
export async function assertPortFree(port: number, advice = ''): Promise<void> {
  const probe = createServer().listen(port, LOOPBACK);
  try {
    await once(probe, 'listening');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    throw new Error(`Port ${port} is already in use. ${advice}`.trim());
  }
  await once(probe.close(), 'close');
}
