import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { type Result, useRig } from '../support/gateway.ts';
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

describe.each(STACKS.slice(0, 1))('explain with a companion that takes part, on %s', (stack) => {
  const rig = useRig(stack, 'explained', { way: 'inside', config: { explain: true } });
  const query = '{ computers(limit: 6) { owner { name } } }';
  const stepsOf = ({ extensions }: Result) => extensions.explain.calls.flatMap(({ steps }) => steps);

  test('shows the SQL, and names the hook that forces a request for each row', async () => {
    const result = await rig.run(query, {}, ASK);
    expect(stepsOf(result)[0]).toMatchObject({
      model: 'Computer',
      way: 'sql',
      rows: 6,
      sql: [{ text: expect.stringMatching(/FROM .?computer/) }],
    });
    expect(stepsOf(result).filter(({ hook }) => hook).length).toBeGreaterThan(1);
    expect(result.extensions.explain.advice).toMatchObject([
      { hook: expect.stringContaining('protect_the_director'), setting: 'models.Person.singleReads' },
    ]);
  });

  test('has no advice once its setting is made', async () => {
    const { run } = await rig.another({ explain: true, models: { Person: { singleReads: false } } });
    const result = await run(query, {}, ASK);
    expect(result.data).toEqual(await rig.data(query));
    expect(stepsOf(result).map(({ model, way }) => [model, way])).toEqual([
      ['Computer', 'sql'],
      ['Person', 'sql'],
    ]);
    expect(result.extensions.explain.advice).toEqual([]);
  });

  test("shows a mutation's statements without their values", async () => {
    const steps = stepsOf(await rig.run('mutation { createTeam(input: {name: "private"}) { id } }', {}, ASK));
    expect(JSON.stringify(steps.filter(({ way }) => way === 'write'))).toContain('INSERT INTO team');
    expect(JSON.stringify(steps)).not.toContain('private');
  });
});
