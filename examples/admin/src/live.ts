import type { FormattedExecutionResult as Result } from 'graphql';
import { createClient } from 'graphql-ws';
import { credentials, LoginError, renewToken } from './session.ts';

const pause = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms * (1 + Math.random())));

const socket = createClient({
  url: GATEWAY_URL.replace(/^http/, 'ws'),
  // A function, so that each new connection has the newest token.
  connectionParams: credentials,
  // The defaults give up after five attempts, and at once when nothing listens.
  retryAttempts: Number.POSITIVE_INFINITY,
  shouldRetry: () => true,
  retryWait: (retries) => pause(Math.min(100 * 2 ** retries, 5000)),
});

/** Shows each new result of a subscription, until the signal aborts or only a new login can help. */
export async function watch<Data>(
  query: string,
  show: (result: Result<Data>) => void,
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted) {
    const results = socket.iterate<Data, Record<string, unknown>>({ query });
    signal.onabort = () => results.return?.();
    let hasExpired = false;
    for await (const result of results) {
      hasExpired = result.errors?.some(({ extensions }) => extensions?.code === 'UNAUTHENTICATED') ?? false;
      if (hasExpired) break;
      show(result);
    }
    if (!hasExpired) return;
    await renewToken().catch((error) => {
      // Any other failure is an outage, and the next round tries again.
      if (error instanceof LoginError) throw error;
    });
    await pause(250);
  }
}
