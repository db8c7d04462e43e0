// A gateway in this process, in front of a real server, with a recording proxy between them.
import { pino } from 'pino';
import { afterAll, beforeAll, beforeEach, expect } from 'vitest';
import { createGateway, type GatewayConfig } from '../../src/index.ts';
import type { Stack, TestApp, TestBackend, TestBackendOptions } from './backend.ts';
import { startProxy, type UpstreamProxy } from './proxy.ts';
import { borrowBackend } from './spare-backends.ts';
import { serverEnvFor, type Way } from './ways.ts';

// biome-ignore lint/suspicious/noExplicitAny: tests reach into responses whose shape their own query decides.
export type Json = any;

export interface Result {
  data?: Json;
  errors?: { message: string; path?: (string | number)[]; extensions: Json }[];
  extensions?: Json;
}

type Variables = Record<string, unknown>;
type Headers = Record<string, string>;

export const as = (role: string): Headers => ({ authorization: `Bearer ${role}` });

/** `TEST_TRUST=all npm test` runs the suite with every model trusted. Tests of guards set their own. */
const TRUST = process.env.TEST_TRUST === 'all' ? 'all' : [];

/** Helpers over anything that can post a GraphQL request. */
export function clientFor(send: (init: RequestInit) => Promise<Response>) {
  const post = (query: string, variables?: Variables, headers: Headers = {}) =>
    send({
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify({ query, variables }),
    });
  const run = async (query: string, variables?: Variables, headers?: Headers): Promise<Result> =>
    (await post(query, variables, headers)).json();
  return {
    post,
    run,
    /** The data of an operation that must succeed. */
    async data(query: string, variables?: Variables, headers?: Headers): Promise<Json> {
      const { data, errors } = await run(query, variables, headers);
      expect(errors, errors?.[0].message).toBeUndefined();
      return data;
    },
    /** The first error of an operation that must fail, with its extensions spread into it. */
    async error(query: string, variables?: Variables, headers?: Headers): Promise<Json> {
      const { errors } = await run(query, variables, headers);
      expect(errors, 'the operation should have failed').toBeDefined();
      return { ...errors?.[0], ...errors?.[0]?.extensions };
    },
  };
}

export type TestGateway = Awaited<ReturnType<typeof startGateway>>;

export async function startGateway(
  upstream: string,
  config: GatewayConfig = {},
  env: Record<string, string> = {},
) {
  const logs: Json[] = [];
  const logger = pino(
    { level: config.logLevel ?? 'info' },
    { write: (line: string) => logs.push(JSON.parse(line)) },
  );
  const gateway = await createGateway(
    { upstream, trustEmbedded: TRUST, direct: false, ...config },
    { logger, env },
  );
  return {
    gateway,
    logs,
    warnings: () => logs.filter(({ level }) => level === 40).map(({ msg }): string => msg),
    ...clientFor((init) => gateway.fetch('http://gateway/graphql', init)),
  };
}

export interface Rig extends TestGateway {
  backend: TestBackend;
  proxy: UpstreamProxy;
  /** Another gateway on the same server. It is closed with the rig. */
  another(config?: GatewayConfig, env?: Record<string, string>): Promise<TestGateway>;
}

export interface RigOptions extends TestBackendOptions {
  /** From outside by default. */
  way?: Way;
  config?: GatewayConfig;
  /** The gateway's environment, where `env` is the server's. */
  gatewayEnv?: Record<string, string>;
  /** Put the seeded rows back before each test. */
  resets?: boolean;
}

/** Sets up a rig for the enclosing `describe`. Its fields are there once the tests run. */
export function useRig(
  stack: Stack,
  app: TestApp,
  { way = 'outside', config, gatewayEnv, resets, ...server }: RigOptions = {},
): Rig {
  const rig = {} as Rig;
  const gateways: TestGateway[] = [];
  let borrowed: Awaited<ReturnType<typeof borrowBackend>> | undefined;
  beforeAll(async () => {
    const env = { ...(stack === 'classic' && serverEnvFor(way)), ...server.env };
    borrowed = await borrowBackend(stack, app, { ...server, env });
    rig.backend = borrowed.backend;
    rig.proxy = await startProxy(rig.backend.url);
    rig.another = async (settings, variables) => {
      const started = await startGateway(rig.proxy.url, { direct: way === 'inside', ...settings }, variables);
      gateways.push(started);
      rig.proxy.calls.length = 0;
      return started;
    };
    Object.assign(rig, await rig.another(config, gatewayEnv));
  });
  beforeEach(async () => {
    if (resets) await rig.backend.reset();
    if (server.hooked) await rig.backend.setHooks([]);
    rig.proxy.clear();
  });
  afterAll(async () => {
    await rig.proxy?.stop();
    await Promise.all(gateways.map(({ gateway }) => gateway.close()));
    await borrowed?.giveBack();
  });
  return rig;
}

export const ids = (rows: { id: unknown }[]) => rows.map(({ id }) => String(id));
