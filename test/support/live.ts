// Real clients for subscriptions. They hang up when the test ends.
import { createClient as createSseClient } from 'graphql-sse';
import { createClient as createSocketClient } from 'graphql-ws';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import type { Result } from './gateway.ts';

type Headers = Record<string, string>;

interface Client {
  iterate(payload: { query: string; variables?: Record<string, unknown> }): AsyncIterableIterator<unknown>;
  dispose(): unknown;
}

function subscriberFor(client: Client) {
  onTestFinished(async () => void (await Promise.allSettled([client.dispose()])));
  return {
    subscribe(query: string, variables?: Record<string, unknown>) {
      const results = client.iterate({ query, variables });
      return {
        next: async () => (await results.next()).value as Result,
        /** Every result until the stream completes. */
        async rest() {
          const rest: Result[] = [];
          for await (const result of results) rest.push(result as Result);
          return rest;
        },
        stop: () => results.return?.(),
      };
    },
  };
}

export function overSse(url: string, headers: Headers = {}) {
  return subscriberFor(createSseClient({ url, headers, retryAttempts: 0 }));
}

/** `credentials` go in the connection's parameters, and `headers` in the handshake. */
export function overSocket(url: string, credentials: Record<string, unknown> = {}, headers: Headers = {}) {
  const webSocketImpl = class extends WebSocket {
    constructor(address: string, protocol: string) {
      super(address, protocol, { headers });
    }
  };
  return subscriberFor(
    createSocketClient({
      url: url.replace('http', 'ws'),
      webSocketImpl,
      connectionParams: credentials,
      retryAttempts: 0,
    }),
  );
}
