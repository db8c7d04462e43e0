import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { overSse } from '../support/live.ts';
import { faults } from '../support/proxy.ts';

const ASK = { 'x-explain': '1' };

describe.each(STACKS.slice(0, 1))('explain on %s', (stack) => {
  const rig = useRig(stack, 'lab', { way: 'inside', config: { explain: true } });
  const query = '{ books(limit: 3) { author { name } } }';

  test('is given only where it is on, and only to who asks', async () => {
    const off = await rig.another({ explain: false });
    expect(await off.run(query, {}, ASK)).not.toHaveProperty('extensions');
    expect(await rig.run(query, {}, { 'x-restless-explain': '1' })).not.toHaveProperty('extensions');
    expect(rig.proxy.calls.map(({ headers }) => headers['x-restless-explain'])).toEqual([
      undefined,
      undefined,
    ]);
  });

  test('lists the calls over REST in their order, with their rows and the reason', async () => {
    const { run } = await rig.another({ explain: true, direct: false });
    const { data, extensions } = await run(query, {}, ASK);
    const { calls, ms } = extensions.explain;
    expect(calls.map(({ path }) => path)).toEqual(rig.proxy.calls.map(({ rawUrl }) => rawUrl));
    expect(calls).toMatchObject([
      { subject: 'read Book', status: 200, steps: [{ model: 'Book', way: 'rest', rows: data.books.length }] },
      { steps: [{ model: 'Author', why: expect.stringContaining('`direct` is off') }] },
    ]);
    expect(calls[1].start).toBeGreaterThan(calls[0].start);
    expect(ms).toBeGreaterThan(calls[1].start);
  });

  test('shows a failed call and its retry', async () => {
    rig.proxy.inject(() => true, faults.status(503), 1);
    expect((await rig.run(query, {}, ASK)).extensions.explain.calls).toMatchObject([
      { status: 503 },
      { status: 200 },
    ]);
  });

  test('says what to turn on when the companion tells nothing', async () => {
    const { calls, advice } = (await rig.run(query, {}, ASK)).extensions.explain;
    expect(calls).toMatchObject([{ method: 'POST', steps: [] }]);
    expect(advice).toEqual([{ message: expect.stringContaining('explain=True') }]);
  });

  test('is left out of a live query, whose results would all differ', async () => {
    const stream = overSse(`${await listen(rig.gateway)}/graphql`, ASK).subscribe(`subscription ${query}`);
    expect(Object.keys(await stream.next())).toEqual(['data']);
  });
});
