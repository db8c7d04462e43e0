import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { as, ids, type Json } from '../support/gateway.ts';
import { useGuardedApp } from './guarded-app.ts';

const RUNS = Number(process.env.TEST_CASES ?? 250);
const SEED = Number(process.env.TEST_SEED ?? 20_261);

const oneOf = (words: string) => fc.constantFrom(...words.split(' '));
const junk = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(-1, 2 ** 53, 1e300, '\ud800', '\0', '..', '../hub', '1; DROP TABLE hub', '9'.repeat(30)),
);
/** Mostly right, so that a request gets far enough to matter. */
const mostly = (usual: fc.Arbitrary<unknown>) => fc.oneof({ arbitrary: usual, weight: 60 }, junk);
const some = (item: fc.Arbitrary<unknown>, minLength = 0) =>
  mostly(fc.array(mostly(item), { minLength, maxLength: 2 }));
const column = mostly(
  oneOf('id id id id id id id id hub_id owner secret picture mood wait price label __class__'),
);
const relation = oneOf('hub hub plains plains appendeds trimmeds closeds skippeds');
const value = fc.oneof(fc.integer({ min: 0, max: 5 }), oneOf('ann s1 LOUD % 1.5'), junk);
const op = mostly(oneOf('eq ne gt lte in notIn like notIlike icontains isNull'));
const { read } = fc.letrec((tie) => {
  const nested = (name: string) =>
    fc.oneof({ maxDepth: 2, depthIdentifier: name }, fc.constant([]), some(tie(name)));
  const options = {
    where: mostly(tie('where')),
    order: some(
      fc.record(
        { column, through: some(relation), descending: mostly(fc.boolean()), index: mostly(fc.nat(2)) },
        { requiredKeys: ['column', 'index'] },
      ),
    ),
    fields: some(column),
    limit: mostly(fc.nat(3)),
    offset: mostly(fc.nat(2)),
    single: mostly(fc.boolean()),
    below: nested('below'),
  };
  const measures = some(oneOf('count sum:id avg:price sum:owner min:mood max:picture max:secret'), 1);
  const model = mostly(
    oneOf('Plain Plain Plain Hub Hub Sample Appended Trimmed Joined Masked Closed Unserved'),
  );
  const requiredKeys = ['model'] as ['model'];
  return {
    where: fc.oneof(
      { maxDepth: 3, withCrossShrink: true },
      fc.record({ column, op, values: mostly(fc.tuple(value)) }),
      fc.record({ count: some(relation, 1), op, values: some(value, 1) }),
      fc.record({ relation: mostly(relation), negated: mostly(fc.boolean()), where: tie('where') }),
      fc.record({ or: some(tie('where')) }),
    ),
    below: fc.record({ path: some(relation, 1), measures, ...options }, { requiredKeys: ['path'] }),
    read: fc.oneof(
      fc.record({ model, where: options.where }),
      fc.record({ model, ...options }, { requiredKeys }),
      fc.record({ model, measures, by: some(column), where: options.where }, { requiredKeys }),
      fc.record(
        {
          model,
          keys: some(fc.tuple(value)),
          ids: some(junk),
          purpose: mostly(oneOf('id parent')),
          ...options,
        },
        { requiredKeys: ['model', 'keys', 'purpose'] },
      ),
      fc.record({ model, property: column, keys: some(value) }),
    ),
  };
});

describe.each(STACKS)('the batch route on %s', (stack) => {
  const rig = useGuardedApp(stack, { isAppWide: false });

  async function send(body: unknown, init: RequestInit = {}): Promise<{ status: number; body: Json }> {
    const response = await fetch(`${rig.backend.url}/api/flask-restless-batch`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...as('ann') },
      body: typeof body === 'string' ? body : JSON.stringify(body),
      ...init,
    });
    return { status: response.status, body: await response.json() };
  }
  const ask = (...reads: unknown[]) => send({ protocol: 1, reads });

  test('gives the values that make REST fail, and hybrids', async () => {
    const { samples, samplesCount } = await rig.data(`{
      samples(limit: 1) { picture mood wait price label }
      samplesCount(filter: { mood: { eq: LOUD }, wait: { gt: 100 } })
    }`);
    expect(samples).toEqual([{ picture: '/9g=', mood: 'CALM', wait: 90, price: '0.10', label: 'sample 1' }]);
    expect(samplesCount).toBe(1);
  });

  test('adds up the values that rows show, where SQL alone would round or overflow', async () => {
    const { two, all } = await rig.data(`{
      two: samplesAggregate(filter: { id: { lt: 3 } }) { sum { price weight } avg { price } }
      all: samplesAggregate { sum { price weight big } }
    }`);
    expect(two).toEqual({ sum: { price: '0.30', weight: 0.3 }, avg: { price: '0.15' } });
    expect(all.sum).toEqual({ price: '0.43', weight: 0.6333333333333333, big: String(3n * 2n ** 62n) });
  });

  test('follows a filter through many guarded relations', async () => {
    let filter: Json = { id: { eq: 1 } };
    for (let depth = 0; depth < 4; depth++) filter = { appendeds: { every: { hub: { has: filter } } } };
    const query = 'query ($filter: HubFilter) { hubs(filter: $filter) { id } }';
    expect(ids((await rig.data(query, { filter }, as('bob'))).hubs)).toEqual(['1']);
  });

  test("a kept statement takes each read's own values", async () => {
    const query = `query ($owner: String, $hubs: [ID!]) {
      hubs(filter: { id: { in: $hubs } }) { plains(filter: { owner: { eq: $owner } }, limit: 1) { id } }
    }`;
    const first = async (owner: string, hubs: number[]) =>
      (await rig.data(query, { owner, hubs })).hubs.map(({ plains }: Json) => ids(plains).join());
    expect(await first('ann', [1, 2])).toEqual(['1', '']);
    expect(await first('bob', [1, 2])).toEqual(['2', '4']);
    expect(await first('bob', [2])).toEqual(['4']);
    expect(await first('bob', [1])).toEqual(['2']);
  });

  test.each([
    ['an excluded column', { model: 'Plain', fields: ['secret'] }],
    ['a filter on it', { model: 'Plain', where: { column: 'secret', op: 'eq', values: ['s1'] } }],
    [
      'an order by a relation that has no API',
      { model: 'Appended', order: [{ through: ['hub'], count: ['unserveds'] }] },
    ],
    ['a figure of it', { model: 'Plain', measures: ['max:secret'] }],
    ['groups by it', { model: 'Plain', measures: ['count'], by: ['secret'] }],
    ['a model with no API', { model: 'Unserved' }],
    ['a model that is left out', { model: 'Skipped' }],
    ['a property that is not exposed', { model: 'Plain', property: 'secret', keys: ['1'] }],
  ])('gives nothing for %s', async (_what, read) => {
    expect((await ask(read)).body).toEqual({ results: [{ failure: 'rest', why: expect.any(String) }] });
  });

  test('gives no links of a parent that the caller may not see', async () => {
    const { body } = await ask({
      model: 'Queried',
      keys: [[2]],
      purpose: 'parent',
      below: [{ path: ['hub'] }],
    });
    expect(body.results).toEqual([{ keys: [], fields: [], lists: [[]] }]);
  });

  test('finds no row for an id that no URL can hold', async () => {
    const { body } = await ask({ model: 'Closed', keys: [], ids: ['\ud800', '1/hub', '..'], purpose: 'id' });
    expect(body.results[0].lists).toEqual([[], [], []]);
  });

  test('bounds size, depth and rows', async () => {
    let where: Json = { and: [] };
    for (let depth = 0; depth < 70; depth++) where = { and: [where] };
    expect((await ask({ model: 'Hub', where })).body.message).toMatch(/nested more than/);
    expect((await ask(...Array(2001).fill({ model: 'Hub' }))).body.message).toMatch(/at most 2000/);
    expect((await send('['.repeat(100_000))).body.message).toMatch(/nested too deeply/);
    expect((await send(' '.repeat(16 * 2 ** 20 + 1))).status).toBe(413);
    expect((await ask({ model: 'Plain', most: 3 })).body.results).toEqual([
      { failure: 'tooMany', bound: 'list' },
    ]);
  });

  test('takes nothing that a form on another site could send', async () => {
    expect((await send('{}', { headers: { 'content-type': 'text/plain' } })).status).toBe(415);
    expect((await send('', { method: 'GET', body: null })).status).toBe(405);
  });

  test('answers any request or refuses it cleanly', { timeout: 60_000 + RUNS * 200 }, async () => {
    let answered = 0;
    const holds = fc.asyncProperty(mostly(read), async (given) => {
      const { status, body } = await ask(given);
      const text = JSON.stringify(body);
      expect([200, 400], text).toContain(status);
      expect(text).not.toMatch(/"status":5|SELECT|sqlalchemy|Traceback/);
      if ((given as Json)?.model === 'Plain' && !text.includes('below')) expect(text).not.toMatch(/"s\d"/);
      if (body.results?.[0] && !body.results[0].failure) answered++;
    });
    await fc.assert(holds, { seed: SEED, numRuns: RUNS, endOnFailure: true });
    expect(answered).toBeGreaterThan(RUNS / 20);
    expect((await rig.data('{ hubsCount }')).hubsCount).toBe(2);
  });
});
