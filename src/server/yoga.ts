import { useAPQ } from '@graphql-yoga/plugin-apq';
import { type CORSOptions, createYoga, type Plugin, type YogaServerInstance } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';
import type { Config } from '../config/settings.ts';
import type { LiveQueries } from './live/live-queries.ts';
import { useBatches } from './plugins/use-batches.ts';
import { useErrorCodes } from './plugins/use-error-codes.ts';
import { useExecutor } from './plugins/use-executor.ts';
import { useHealth } from './plugins/use-health.ts';
import { useLimits } from './plugins/use-limits.ts';
import { useLiveQueries } from './plugins/use-live-queries.ts';
import { useLongIntegers } from './plugins/use-long-integers.ts';
import { useNoIntrospection } from './plugins/use-no-introspection.ts';
import { type Observers, useObservability } from './plugins/use-observability.ts';
import { useOperation } from './plugins/use-operation.ts';
import { usePages } from './plugins/use-pages.ts';
import { useRequestBody } from './plugins/use-request-body.ts';
import { useSubmissions } from './plugins/use-submissions.ts';
import { useTrace } from './plugins/use-trace.ts';
import { useTransfer } from './plugins/use-transfer.ts';
import { useTrustedDocuments } from './plugins/use-trusted-documents.ts';
import type { Forwarder } from './request/forwarding.ts';
import type { Submit } from './request/submit.ts';
import type { SchemaKeeper } from './schema-keeper.ts';

export interface ServerParts extends Observers {
  config: Config;
  schemas: SchemaKeeper;
  running: Set<Promise<unknown>>;
  live: LiveQueries;
  forward: Forwarder;
  submit: Submit;
  isReady(): boolean;
}

const KIB = 1024;

export function createServer(parts: ServerParts): YogaServerInstance<object, object> {
  const { config, schemas, logger, metrics, live, forward, submit, isReady } = parts;
  const hasAllowList = config.trustedDocuments !== undefined;
  const plugins = [
    useTrace(forward, config.limits),
    useHealth({ isReady, metrics }),
    config.graphiql && usePages(config, schemas),
    useRequestBody(config.limits),
    useBatches(config.limits),
    config.persistedQueries &&
      !hasAllowList &&
      useAPQ({
        store: textCache<string>(4096 * KIB, (query) => query),
        responseConfig: { forceStatusCodeOk: true },
      }),
    useExecutor({ hasPlugins: config.plugins.length > 0 }),
    useOperation(parts),
    hasAllowList && useTrustedDocuments(schemas),
    config.subscriptions && useLiveQueries(config, live, submit),
    useLimits(config.limits),
    useLongIntegers(),
    !config.introspection && useNoIntrospection(),
    ...config.plugins,
    useErrorCodes(),
    useObservability(parts),
    useSubmissions(),
    useTransfer(),
  ];
  const ignore = (): void => {};
  return createYoga({
    graphqlEndpoint: config.graphqlPath,
    plugins: plugins.filter((plugin) => plugin !== false) as Plugin[],
    cors: config.corsOrigins.length > 0 && ((request) => corsFor(request, config)),
    graphiql: false,
    landingPage: false,
    batching: { limit: config.limits.batchOperations },
    multipart: false,
    maskedErrors: { isDev: false },
    logging: {
      debug: ignore,
      info: ignore,
      warn: ignore,
      error: (err: unknown) => logger.error({ err }, 'unexpected error'),
    },
    // A parsed document takes some hundred times its text, and Yoga's caches count entries, not size.
    parserAndValidationCache: {
      documentCache: textCache(256 * KIB),
      errorCache: { get: () => undefined, set: ignore },
    },
  });
}

function textCache<Value extends object | string>(
  maxSize: number,
  textOf = (_value: Value, key: string): string => key,
): LRUCache<string, Value> {
  return new LRUCache<string, Value>({
    max: 1000,
    maxSize,
    sizeCalculation: (value, key) => textOf(value, key).length + 1,
  });
}

/** Given a list, Yoga answers other origins with "null", which a sandboxed frame's origin would match. */
function corsFor(request: Request, { corsOrigins }: Config): CORSOptions {
  const origin = request.headers.get('origin') ?? '';
  if (!corsOrigins.includes(origin)) return false;
  return {
    origin: [origin, origin],
    credentials: true,
    methods: ['GET', 'POST'],
    exposedHeaders: ['x-request-id', 'etag'],
  };
}
