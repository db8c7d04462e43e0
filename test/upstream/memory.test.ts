import { once } from 'node:events';
import { get } from 'node:http';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { as, type TestGateway, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { gate } from '../support/proxy.ts';

const SIZE = 200_000;
const LARGE = '{ tag(id: 1) { label } }';
const WAIT = { timeout: 20_000, interval: 10 };

async function gauge({ gateway }: TestGateway, name: string) {
  const text = await (await gateway.fetch('http://gateway/metrics')).text();
  return Number(new RegExp(`^restless_graphql_${name} (.*)`, 'm').exec(text)?.[1]);
}

describe('with room for less than one large answer', () => {
  const rig = useRig(STACKS[0], 'lab', { resets: true });
  const limits = { memoryBytes: SIZE / 2 };
  beforeEach(() =>
    rig.backend.sql('UPDATE tag SET label = :label WHERE id = 1', { label: 'x'.repeat(SIZE) }),
  );

  /** Starts an operation that holds a large reply while it waits for a second one. */
  async function hog(gateway: TestGateway) {
    const held = gate();
    rig.proxy.inject(({ url }) => url.includes('/publisher'), held.fault);
    const answer = gateway.data('{ tag(id: 1) { label } publishersCount }');
    await vi.waitUntil(async () => (await gauge(gateway, 'held_bytes')) > SIZE, WAIT);
    return () => {
      held.open();
      return answer;
    };
  }

  test('large queries wait holding nothing, small ones pass, and all are answered', async () => {
    const gateway = await rig.another({ limits });
    const finish = await hog(gateway);
    // Two of them share a read.
    const waiting = ['a', 'b', 'c', 'c'].map((caller) => gateway.data(LARGE, {}, as(caller)));
    await vi.waitUntil(async () => (await gauge(gateway, 'waiting_operations')) === 4, WAIT);
    expect(await gauge(gateway, 'held_bytes')).toBeLessThan(3 * SIZE);
    expect(await gateway.data('{ tag(id: 2) { id } }')).toEqual({ tag: { id: '2' } });
    const answers = await Promise.all([finish(), ...waiting]);
    expect(answers.map(({ tag }) => tag.label.length)).toEqual(answers.map(() => SIZE));
    expect(await gauge(gateway, 'held_bytes')).toBe(0);
  });

  test('a query is refused when the queue is full, and a mutation is never run twice', async () => {
    const gateway = await rig.another({ limits: { ...limits, upstreamQueue: 1 } });
    // The first write to a model may read a row of it beforehand.
    await gateway.data('mutation { createTag(input: {label: "first"}) { id } }');
    const finish = await hog(gateway);
    const queued = gateway.data(LARGE);
    await vi.waitUntil(async () => (await gauge(gateway, 'waiting_operations')) === 1, WAIT);
    expect(await gateway.error(LARGE)).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      setting: 'limits.memoryBytes',
    });
    const create = `mutation { createTag(input: {label: "${'y'.repeat(SIZE)}"}) { label } }`;
    expect(await gateway.error(create)).toMatchObject({
      setting: 'limits.memoryBytes',
      message: expect.stringContaining('have run'),
    });
    await Promise.all([finish(), queued]);
    expect(rig.proxy.writes()).toHaveLength(2);
  });

  test('a batch, which holds its other answers, is refused and does not wait', async () => {
    const gateway = await rig.another({ limits });
    const finish = await hog(gateway);
    const response = await gateway.gateway.fetch('http://gateway/graphql', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify([{ query: '{ tag(id: 2) { id } }' }, { query: LARGE }]),
    });
    expect(await response.json()).toMatchObject([
      { data: { tag: { id: '2' } } },
      { errors: [{ extensions: { setting: 'limits.memoryBytes' } }] },
    ]);
    await finish();
  });

  test('a response that nobody reads is dropped, and its memory goes to the next query', async () => {
    const gateway = await rig.another({ limits: { ...limits, slowReaderMs: 300 } });
    const query = `{ tag(id: 1) { ${Array.from({ length: 100 }, (_, index) => `a${index}: label`)} } }`;
    const [response] = await once(
      get(`${await listen(gateway.gateway)}/graphql?${new URLSearchParams({ query })}`),
      'response',
    );
    response.on('error', () => {});
    expect((await gateway.data(LARGE)).tag.label).toHaveLength(SIZE);
    expect(await gauge(gateway, 'held_bytes')).toBe(0);
  });
});
