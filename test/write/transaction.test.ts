import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { type Json, useRig } from '../support/gateway.ts';
import { startServe } from '../support/serve.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf, isTransaction } from './support.ts';

const trick = (name: string) => ({ 'x-trick': name });
const SAVE = 'mutation ($input: SaveInput!) { save(input: $input) { __typename } }';
const jobsNamed = (...names: string[]) => ({ input: { jobs: names.map((name) => ({ data: { name } })) } });

describe.each(SETUPS.filter(([, way]) => way === 'inside'))('a transaction on %s', (stack, way) => {
  const rig = useRig(stack, 'writes', {
    way,
    workers: 2,
    resets: true,
    config: { forwardHeaders: ['x-trick'] },
  });
  const column = (text: string) => columnOf(rig, text);
  const newJobs = () => column('SELECT name FROM job WHERE id > 3 ORDER BY id');

  test('is one call, and is logged as it begins', async () => {
    await rig.data(SAVE, jobsNamed('a', 'b'));
    expect(rig.proxy.calls.map(isTransaction)).toEqual([true]);
    expect(JSON.stringify(rig.logs.findLast(({ msg }) => msg === 'mutation begins'))).toContain(
      '"create Job":2',
    );
  });

  test('serializes a new row only where a hook could look at it', async () => {
    let results: Json[] = [];
    rig.proxy.inject(isTransaction, async ({ forward, response }) => {
      const { status, headers, body } = await forward();
      ({ results } = JSON.parse(body.toString()));
      response.writeHead(status, headers).end(body);
    });
    await rig.data(SAVE, { input: { ...jobsNamed('sent').input, letters: [{ data: { address: 'sent' } }] } });
    expect(results.map((reply) => JSON.stringify(reply).includes('"sent"'))).toEqual([false, true]);
  });

  describe.each([
    ['commit', 'kept'],
    ['sql', 'kept'],
    ['connection', 'apart'],
    ['rollback', undefined],
    ['remove', undefined],
  ])('with a hook that does "%s"', (name, entry) => {
    test('is all or none', async () => {
      const error = await rig.error(SAVE, jobsNamed('a', 'b', 'job1'), trick(name));
      expect(error).toMatchObject({ code: 'CONFLICT', save: { failedAt: ['input', 'jobs', 2], kept: [] } });
      expect([await newJobs(), await column('SELECT entry FROM audit')]).toEqual([[], []]);
      await rig.data(SAVE, jobsNamed('a', 'b'), trick(name));
      expect([await newJobs(), await column('SELECT entry FROM audit')]).toEqual([
        ['a', 'b'],
        entry ? [entry, entry] : [],
      ]);
    });
  });

  test("is refused if a rollback would take another connection's commit along", async () => {
    expect(await rig.error(SAVE, jobsNamed('a'), trick('entangle'))).toMatchObject({
      code: 'UPSTREAM_ERROR',
      message: expect.stringContaining('two connections'),
    });
    expect([await newJobs(), await column('SELECT entry FROM audit')]).toEqual([[], []]);
  });

  test.each([
    ['createJob(input: {name: "job1"})', { name: 'must be unique' }],
    ['updateJob(id: 1, input: {name: null})', { name: 'is required' }],
    ['createStop(input: {})', { routeId: 'is required' }],
  ])('names the fields of a broken constraint: %s', async (field, fields) => {
    expect(await rig.error(`mutation { ${field} { id } }`)).toMatchObject({ code: 'CONFLICT', fields });
  });

  test('frees a unique value for a new row, after moving the children that a delete would take', async () => {
    await rig.data(
      `mutation { updateRoute(id: 1, input: {stops: {delete: [1], add: [{create: {name: "stop1"}}]}}) { id } }`,
    );
    await rig.data(`mutation { save(input: {
      routes: [{id: 1, delete: true}, {ref: "new", data: {}}]
      stops: [{id: 2, data: {route: {ref: "new"}}}]
    }) { __typename } }`);
    expect(await column('SELECT name FROM stop')).toEqual(['stop2']);
  });

  test('checks `expect`, and writes nothing if any is not met', async () => {
    const save = (runs: number) => ({
      input: {
        jobs: [{ data: { name: 'a' } }, { id: 1, data: { worker: 'me' }, expect: { runs: { eq: runs } } }],
      },
    });
    expect(await rig.error(SAVE, save(1))).toMatchObject({
      code: 'CONFLICT',
      save: { failedAt: ['input', 'jobs', 1, 'expect'], kept: [] },
    });
    expect(await newJobs()).toEqual([]);
    await rig.data(SAVE, save(0));
    expect(await column('SELECT worker FROM job WHERE id = 1')).toEqual(['me']);
  });

  test('increments each kind of number, and leaves NULL alone', async () => {
    const { updateJobs } = await rig.data(
      'mutation { updateJobs(filter: {id: {gte: 2}}, input: {}, increment: {runs: -2, cost: "0.1", load: 0.25}) { runs cost load } }',
    );
    expect(updateJobs).toEqual([-2, null].map((runs) => ({ runs, cost: '1.10', load: 0.75 })));
    expect(
      await rig.error('mutation { updateJob(id: 1, input: {runs: 1}, increment: {runs: 1}) { id } }'),
    ).toMatchObject({
      code: 'BAD_USER_INPUT',
    });
  });

  test('does not link to a row that was deleted after it was read', async () => {
    rig.proxy.inject(isTransaction, async ({ pass }) => {
      await rig.backend.sql('DELETE FROM job WHERE id = 3');
      await pass();
    });
    const error = await rig.error('mutation { createDepot(input: {jobs: {add: [{id: 3}]}}) { id } }');
    expect(error.code).toMatch(/NOT_FOUND|CONFLICT|UPSTREAM_ERROR|VALIDATION_FAILED/);
    expect([await column('SELECT id FROM depot'), await column('SELECT id FROM job WHERE id > 2')]).toEqual([
      [1],
      [],
    ]);
  });

  test('drops one link of a list that can only be replaced', async () => {
    await rig.data('mutation { updateDepot(id: 1, input: {jobs: {remove: [1], add: [{id: 3}]}}) { id } }');
    expect(await column('SELECT job_id FROM depot_job ORDER BY 1')).toEqual([2, 3]);
  });

  test('writes a row with a composite key only if its guard cannot mistake it for another', async () => {
    const update = (band: number) =>
      `mutation { updateFares(filter: {band: {eq: ${band}}, zone: {eq: 1}}, input: {price: 5}) { price } }`;
    expect(await rig.data(update(2))).toEqual({ updateFares: [{ price: 5 }] });
    expect(await rig.error(update(1))).toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringContaining('names it alone'),
    });
    expect(await column('SELECT price FROM fare ORDER BY band, zone')).toEqual([1, 1, 5]);
  });

  test('gives way to the undo for a model in another database', async () => {
    const input = { abroads: [{ data: { name: 'x' } }], ...jobsNamed('job1').input };
    expect((await rig.error(SAVE, { input })).save).toMatchObject({
      undone: [{ model: 'Abroad' }],
      kept: [],
    });
    expect(rig.proxy.calls.filter(isTransaction)).toEqual([]);
    const expecting = { ...input, jobs: [{ id: 1, expect: { runs: { eq: 0 } } }] };
    expect((await rig.error(SAVE, { input: expecting })).message).toContain('another database');
  });

  describe('on two workers', () => {
    const race = (queries: string[]) =>
      Promise.all(queries.map((query) => rig.run(query, {}, trick('linger'))));

    test('lets exactly one of two filtered updates win', async () => {
      // Both have found the row before either writes.
      const waiting: (() => void)[] = [];
      rig.proxy.inject(
        isTransaction,
        async ({ pass }) => {
          await new Promise<void>((resume) => waiting.push(resume) === 2 && waiting.map((go) => go()));
          await pass();
        },
        2,
      );
      const claim = (worker: string) =>
        `mutation { updateJobs(filter: {id: {eq: 1}, worker: {isNull: true}}, input: {worker: "${worker}"}) { worker } }`;
      const results = await race([claim('a'), claim('b')]);
      expect(results.map(({ errors }) => errors)).toEqual([undefined, undefined]);
      const winners = results.flatMap(({ data }) => data.updateJobs.map(({ worker }: Json) => worker));
      expect(winners).toEqual(await column('SELECT worker FROM job WHERE id = 1'));
    });

    test('makes one row of two upserts', async () => {
      const upsert = (name: string) =>
        `mutation { upsertJob(by: [worker], input: {worker: "w", name: "${name}"}) { id } }`;
      const [first, second] = await race([upsert('a'), upsert('b')]);
      expect([first.errors, first.data]).toEqual([undefined, second.data]);
      expect(await newJobs()).toHaveLength(1);
    });

    test('loses none of 40 increments', async () => {
      const client = async () => {
        for (let count = 0; count < 20; count++)
          await rig.data('mutation { updateJob(id: 1, input: {}, increment: {runs: 1}) { id } }');
      };
      await Promise.all([client(), client()]);
      expect(await column('SELECT runs FROM job WHERE id = 1')).toEqual([40]);
    });
  });

  test('leaves nothing when its worker is killed', async () => {
    const { code, save } = await rig.error(SAVE, jobsNamed('a', 'b', 'FATAL'), trick('die'));
    expect([code, save.kept.map(({ uncertain }: Json) => uncertain)]).toEqual([
      'OUTCOME_UNKNOWN',
      [true, true, true],
    ]);
    expect(await newJobs()).toEqual([]);
  });

  test.runIf(stack === 'ng')('is finished when its gateway is killed', async () => {
    const serve = await startServe(['--upstream', rig.proxy.url]);
    rig.proxy.inject(isTransaction, ({ call, pass }) => {
      call.headers['x-trick'] = 'linger';
      setTimeout(() => serve.child.kill('SIGKILL'), 400);
      return pass();
    });
    await expect(serve.run(SAVE, jobsNamed('a', 'b', 'c', 'd'))).rejects.toThrow();
    const seen = new Set<number>();
    await vi.waitUntil(async () => seen.add((await newJobs()).length).has(4), 20_000);
    expect([...seen].filter((count) => count % 4 !== 0)).toEqual([]);
  });

  test('that is malformed is refused cleanly, and leads to no other URL', async () => {
    const junk = fc.jsonValue({ maxDepth: 2 });
    const mostly = (...values: unknown[]) =>
      fc.oneof({ weight: 8, arbitrary: fc.constantFrom(...values) }, { weight: 1, arbitrary: junk });
    const key = mostly([1], [1], [1, 2], ['1/stops/1'], ['..'], [null], [10 ** 30], ['\ud800']);
    const blank = fc.record(
      {
        at: mostly(['body', 'runs'], ['key', 0], ['key'], ['body'], []),
        step: mostly(0),
        reply: mostly(['id'], [], ['data']),
        column: mostly('runs', 'name', 'query'),
        add: mostly('1', 'NaN', '1e99'),
        relation: mostly('jobs'),
        without: mostly(['1']),
      },
      { requiredKeys: ['at'] },
    );
    const step = fc
      .tuple(
        fc.constantFrom('Job', 'Job', 'Route', 'Depot', 'Fare', 'Audit'),
        fc.record(
          {
            action: mostly('create', 'update', 'update', 'link', 'unlink', 'set'),
            key,
            body: mostly({}, { data: {} }),
            relation: mostly('stops', 'jobs', '../x'),
            property: mostly('query'),
            blanks: fc.array(blank, { maxLength: 1 }),
            targets: fc.array(fc.record({ relation: mostly('stops', 'jobs'), key }), { maxLength: 1 }),
            path: mostly('/__test/sql'),
          },
          { requiredKeys: ['action', 'key', 'body'] },
        ),
      )
      .map(([model, rest]) => ({ model, path: `/api/${model.toLowerCase()}`, ...rest }));
    const condition = fc.record({
      model: mostly('Job'),
      where: mostly({ and: [] }),
      keys: fc.array(key, { maxLength: 3 }),
    });
    const transaction = fc.record({
      steps: fc.array(step, { maxLength: 2 }),
      conditions: fc.array(condition, { maxLength: 1 }),
    });
    await fc.assert(
      fc.asyncProperty(transaction, async (given) => {
        const response = await fetch(`${rig.backend.url}/api/flask-restless-batch`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify({ protocol: 1, transaction: given }),
        });
        const text = await response.text();
        expect([200, 400], text).toContain(response.status);
      }),
      { seed: Number(process.env.TEST_SEED ?? 7), numRuns: Number(process.env.TEST_SAVES ?? 40) * 3 },
    );
    expect(await column('SELECT count(*) FROM stop WHERE route_id = 1')).toEqual([3]);
  });
});
