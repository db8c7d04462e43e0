import { describe, expect, test } from 'vitest';
import type { GatewayConfig } from '../../src/index.ts';
import { useDatamodelFile } from '../support/datamodel-file.ts';
import { type Json, type Rig, useRig } from '../support/gateway.ts';
import type { Hook, HookedModels } from '../support/hooks.ts';
import { labWithStocks } from '../support/lab.ts';
import { blindSpots } from '../support/oracle/blind-spots.ts';
import { modelOf, TABLES } from '../support/oracle/tables.ts';
import { runTrial, type Trial } from '../support/oracle/trial.ts';
import { asNaive, ZONE } from '../support/oracle/zone.ts';
import { SETUPS } from '../support/ways.ts';

/** The reads with hooks on each server line and way. From outside, more are made without hooks. */
const CASES = Number(process.env.TEST_CASES ?? 240);
const SEED = Number(process.env.TEST_SEED ?? 20_261);
const timeout = 60_000 + CASES * 1000;

const MODELS = Object.keys(TABLES).map(modelOf);
const { Book, Stock } = labWithStocks.config.models;
const models: NonNullable<GatewayConfig['models']> = { Book, Stock };
const stacksFor = (wanted: string) => SETUPS.filter(([, way]) => way === wanted).map(([stack]) => stack);
const withPostprocessors = (names: string[]): HookedModels =>
  Object.fromEntries(MODELS.map((model) => [model, names.includes(model) ? 'post' : 'pre']));

/** Fails on any wrong answer, and gives the share of the reads that were refused. */
async function check(trial: Omit<Trial, 'seed'>, seedOffset: number): Promise<number> {
  const { wrong, nonEmpty, ...counts } = await runTrial({ ...trial, seed: SEED * 10 + seedOffset });
  console.log(`${expect.getState().currentTestName}: ${JSON.stringify({ ...counts, wrong: wrong.length })}`);
  expect(wrong.length, `Wrong answers, the shortest first:\n${wrong.slice(0, 12).join('\n')}\n`).toBe(0);
  expect(nonEmpty).toBeGreaterThan(trial.reads / 4);
  return counts.refused / trial.reads;
}

async function datamodelWithout({ backend }: Rig, keys: string[]): Promise<object> {
  const published = await (await fetch(`${backend.url}/api/flask-restless-datamodel`)).text();
  return JSON.parse(published, (key, value) => (keys.includes(key) ? undefined : value));
}

describe.each(stacksFor('outside'))('generated reads on %s from outside', (stack) => {
  const hooked = withPostprocessors(MODELS);
  const rig = useRig(stack, 'bookshop', { config: { models }, hooked });
  const datamodelFile = useDatamodelFile();

  /** As in front of an application that does not say which hooks it has. */
  async function uninformed(config: GatewayConfig = {}) {
    const datamodel = await datamodelWithout(rig, ['hooks', 'direct']);
    return {
      backend: rig.backend,
      gateway: await rig.another({ models, datamodel: datamodelFile(datamodel), ...config }),
    };
  }

  /** Only a hook that changes the request or the reply is a reason; an appended filter is none. */
  const mayRefuse = ({ extensions, message }: Json, hooks: Hook[]) =>
    extensions.code === 'UPSTREAM_ERROR' &&
    /processor/.test(message) &&
    hooks.some(({ kind }) => kind !== 'scope');

  test('equal SQL without hooks, under a time zone', { timeout }, async () => {
    const { backend, gateway } = await uninformed({ timeZone: ZONE });
    await check({ backend, gateway: asNaive(gateway), reads: CASES / 2 }, 0);
  });

  test('equal SQL when almost no filter fits on a request line', { timeout }, async () => {
    const cramped = await uninformed({ limits: { requestLineBytes: 900 } });
    const isTooLong = ({ extensions }: Json) => extensions.code === 'LIMIT_EXCEEDED';
    expect(await check({ ...cramped, reads: CASES / 4, mayRefuse: isTooLong }, 1)).toBeLessThan(0.1);
    expect(Math.max(0, ...rig.proxy.calls.map(({ rawUrl }) => rawUrl.length))).toBeLessThan(900);
  });

  test('are right or refused under hooks', { timeout }, async () => {
    const blindSpot = blindSpots({ isTold: false });
    const trial = { ...(await uninformed()), reads: (CASES * 2) / 3, hooked, mayRefuse, blindSpot };
    expect(await check(trial, 2)).toBeLessThan(0.25);
  });

  test('have fewer blind spots under hooks that the config declares', { timeout }, async () => {
    const told = Object.fromEntries(
      MODELS.map((model) => [model, { ...models[model], postprocessor: true }]),
    );
    const blindSpot = blindSpots({ isTold: true });
    const trial = { ...(await uninformed({ models: told })), reads: CASES / 3, hooked, mayRefuse, blindSpot };
    expect(await check(trial, 3)).toBeLessThan(0.25);
  });
});

describe.each(stacksFor('inside'))('generated reads on %s from inside', (stack) => {
  // A model with a postprocessor is read through its view, and any other in SQL.
  describe.each([
    ['no model', [], 2, 4],
    ['books and others', ['Book', 'Profile', 'Shop', 'Tag'], 4, 5],
    ['authors and others', ['Author', 'Chapter', 'Publisher', 'Stock'], 4, 6],
  ])('with postprocessors on %s', (_name, viewed, divisor, seedOffset) => {
    const hooked = withPostprocessors(viewed);
    const rig = useRig(stack, 'bookshop', { way: 'inside', hooked });
    const datamodelFile = useDatamodelFile();

    test('equal SQL under hooks', { timeout }, async () => {
      const gateway = viewed.includes('Author') ? rig : asNaive(await rig.another({ timeZone: ZONE }));
      await check({ backend: rig.backend, gateway, reads: CASES / divisor, hooked }, seedOffset);
      expect(rig.proxy.calls.filter(({ method }) => method === 'GET').map(({ url }) => url)).toEqual([]);
    });

    test.runIf(viewed.length === 0)(
      'equal SQL with a batch route that lists no features',
      { timeout },
      async () => {
        const gateway = await rig.another({
          datamodel: datamodelFile(await datamodelWithout(rig, ['features'])),
        });
        await check({ backend: rig.backend, gateway, reads: CASES / 4 }, 7);
        const batches = rig.proxy.calls.filter(({ method }) => method === 'POST');
        expect(batches.length).toBeGreaterThan(0);
        expect(JSON.stringify(batches.map(({ body }) => body))).not.toMatch(
          /pells|json\W+:|unit|having|distinct/,
        );
      },
    );
  });
});
