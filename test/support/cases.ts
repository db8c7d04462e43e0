// Runs a table of cases on one application, with each source of the datamodel and each way in.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { GatewayConfig } from '../../src/index.ts';
import { STACKS, type Stack, startTestBackend, type TestApp, type TestBackend } from './backend.ts';
import { as, type Result, startGateway, type TestGateway } from './gateway.ts';
import { serverEnvFor, WAYS } from './ways.ts';

/** `published` and `inferred` are from outside. On NG it is the companion that publishes. */
export type Mode = 'published' | 'inferred' | 'inside';

interface Run {
  stack: Stack;
  mode: Mode;
  backend: TestBackend;
  gateway: TestGateway;
  /** What the latest operation gave. */
  last?: Result;
}

export type Step = (run: Run) => Promise<void>;

export interface Case {
  name: string;
  /** 0.17 and NG by default. */
  stack?: Stack;
  /** By default `published` and `inside`, and `inferred` if the case names its collections. */
  modes?: Mode[];
  except?: `${Stack}, ${Mode}`[];
  collections?: string[];
  /** They may write, since no two cases share a table. */
  steps: Step[];
}

interface Asking {
  caller?: string;
  headers?: Record<string, string>;
}

async function ask(run: Run, query: string, { caller, headers }: Asking): Promise<Result> {
  run.last = await run.gateway.run(query, undefined, { ...(caller && as(caller)), ...headers });
  return run.last;
}

export const gives =
  (query: string, data: unknown, asking: Asking = {}): Step =>
  async (run) => {
    const result = await ask(run, query, asking);
    expect(result.errors?.[0], query).toBeUndefined();
    expect(result.data, query).toEqual(data);
  };

/** From outside, an error that names the cause is right too. */
export const givesOrRefuses =
  (query: string, data: unknown, cause: RegExp, asking: Asking = {}): Step =>
  async (run) => {
    if (run.mode === 'inside') return gives(query, data, asking)(run);
    const result = await ask(run, query, asking);
    if (!result.errors) return expect(result.data, query).toEqual(data);
    expect(result.errors[0], query).toMatchObject({
      message: expect.stringMatching(cause),
      extensions: { code: expect.stringMatching(/^(UPSTREAM_ERROR|OUTCOME_UNKNOWN)$/) },
    });
  };

export const fails =
  (query: string, extensions: { code: string; save?: object }, asking: Asking = {}): Step =>
  async (run) => {
    const result = await ask(run, query, asking);
    expect(result.errors?.[0] ?? result, query).toMatchObject({ extensions });
  };

/** The first column of the statement's rows. What is right may depend on how the latest operation ended. */
export const stored =
  (statement: string, values: unknown[], { ifRefused = values, ifKept = values } = {}): Step =>
  async ({ backend, last }) => {
    const error = last?.errors?.[0];
    const expected = error?.extensions.save?.kept.length ? ifKept : error ? ifRefused : values;
    const rows = await backend.sql(statement);
    expect(
      rows.map((row) => Object.values(row)[0]),
      statement,
    ).toEqual(expected);
  };

export const onlyInside =
  (step: Step): Step =>
  async (run) => {
    if (run.mode === 'inside') await step(run);
  };

export const withIds = (...keys: number[]) => keys.map((key) => ({ id: String(key) }));

export const range = (first: number, last: number) =>
  Array.from({ length: last - first + 1 }, (_, index) => first + index);

const MODES: Mode[] = WAYS.flatMap((way) => (way === 'inside' ? [way] : ['published', 'inferred']));

export function runCases(app: TestApp, cases: Case[]): void {
  for (const stack of STACKS.filter((stack) => stack !== 'beta'))
    for (const mode of MODES) {
      const chosen = cases.filter(
        (one) =>
          (one.stack ?? stack) === stack &&
          !one.except?.includes(`${stack}, ${mode}`) &&
          (one.modes?.includes(mode) ?? (mode !== 'inferred' || one.collections)),
      );
      if (chosen.length > 0) describe(`on ${stack}, ${mode}`, () => runOnOneServer(app, stack, mode, chosen));
    }
}

function runOnOneServer(app: TestApp, stack: Stack, mode: Mode, cases: Case[]): void {
  let backend: TestBackend;
  const gateways: TestGateway[] = [];
  async function open(config: GatewayConfig) {
    const gateway = await startGateway(backend.url, { trustEmbedded: [], ...config });
    gateways.push(gateway);
    return gateway;
  }

  beforeAll(async () => {
    const env =
      mode === 'inferred' ? { LAB_COMPANION: '0' } : serverEnvFor(mode === 'inside' ? mode : 'outside');
    backend = await startTestBackend(stack, app, { env });
    if (mode !== 'inferred') await open({ direct: mode === 'inside' });
  });
  afterAll(async () => {
    await Promise.all(gateways.map(({ gateway }) => gateway.close()));
    await backend?.stop();
  });

  for (const { name, collections, steps } of cases)
    test(name, async () => {
      const run: Run = {
        stack,
        mode,
        backend,
        gateway: mode === 'inferred' ? await open({ collections }) : gateways[0],
      };
      for (const step of steps) await step(run);
    });
}
