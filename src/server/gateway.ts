import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { GraphQLSchema } from 'graphql';
import { clientCredentialsFrom } from '../config/client-credentials.ts';
import type { Config } from '../config/settings.ts';
import { connect } from '../upstream/startup/connection.ts';
import type { Describe } from '../upstream/upstream.ts';
import { LiveQueries } from './live/live-queries.ts';
import { Sockets } from './live/sockets.ts';
import { createLogger, type Logger } from './logger.ts';
import { Metrics } from './metrics.ts';
import { createForwarder } from './request/forwarding.ts';
import { type Submit, submitTo } from './request/submit.ts';
import { SchemaKeeper } from './schema-keeper.ts';
import { createServer } from './yoga.ts';

/** A request listener for node:http and Express. It serves GraphQL, /healthz, /readyz and /metrics. */
export interface Gateway {
  (request: IncomingMessage, response: ServerResponse): void;
  /** A listener for the server's `upgrade` event, which takes WebSockets at the GraphQL path. */
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  /** Answers a request in process. */
  fetch(input: string | URL | Request, init?: RequestInit): Promise<Response>;
  /** The current schema, for tools that read one. To run an operation, use `fetch`. */
  readonly schema: GraphQLSchema | undefined;
  /** Reads the datamodel again. On failure it resolves to false, and the old schema stays. */
  reload(): Promise<boolean>;
  /** Ends subscriptions, waits for running operations, then lets go of timers and sockets. */
  close(): Promise<void>;
}

export interface GatewayOptions {
  /** By default, JSON lines on standard output. */
  logger?: Logger;
  /** Where the RESTLESS_CLIENT_* variables are read. By default, `process.env`. */
  env?: Readonly<Record<string, string | undefined>>;
}

export interface Assembly {
  gateway: Gateway;
  schemas: SchemaKeeper;
  metrics: Metrics;
  /** Makes /readyz fail and ends subscriptions, while other operations are still served. */
  withdraw(): Promise<void>;
}

/** A gateway that has not yet called its upstream. */
export function assemble(
  config: Config,
  { logger = createLogger(config), env = process.env }: GatewayOptions,
  describe: Describe | undefined,
): Assembly {
  const connection = connect(config, clientCredentialsFrom(env));
  const running = new Set<Promise<unknown>>();
  let isWithdrawn = false;
  const isReady = (): boolean => schemas.current !== undefined && !isWithdrawn;
  const { scheduler, memory } = connection.client;
  const live = new LiveQueries(config);
  const metrics = new Metrics({
    isReady,
    waitingOperations: () => scheduler.waitingOperations + memory.waitingOperations,
    heldBytes: () => memory.heldBytes,
    subscriptions: () => live.subscribers,
    liveQueries: () => live.queries,
  });
  const schemas = new SchemaKeeper(connection, describe, logger, metrics);
  const forward = createForwarder(config);
  const submit: Submit = (submission) => submitTo(yoga, submission);
  const parts = { config, schemas, running, logger, metrics, live, forward, submit, isReady };
  const yoga = createServer(parts);
  const sockets = new Sockets(parts);
  const withdraw = async (): Promise<void> => {
    isWithdrawn = true;
    schemas.stop();
    // Sockets go first: their clients reconnect on a close, and would not after a stream that completed.
    await sockets.close();
    live.close();
  };

  const listener = (request: IncomingMessage, response: ServerResponse): void =>
    void yoga.requestListener(request, response);
  const gateway: Gateway = Object.assign(listener, {
    schema: undefined,
    upgrade: sockets.upgrade.bind(sockets),
    fetch: async (input: string | URL | Request, init?: RequestInit): Promise<Response> =>
      yoga.fetch(new Request(input, init)),
    reload: () => schemas.reload(),
    async close(): Promise<void> {
      await withdraw();
      while (running.size > 0) await Promise.allSettled(running);
      connection.client.close();
      await yoga.dispose();
    },
  });
  Object.defineProperty(gateway, 'schema', { get: () => schemas.current?.schema });
  return { gateway, schemas, metrics, withdraw };
}
