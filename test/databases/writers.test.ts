import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ON_MYSQL, ON_POSTGRESQL, ON_SQLITE, STACKS } from '../support/backend.ts';
import { ids, type Result, useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf } from '../write/support.ts';

const SAVES = Number(process.env.TEST_SAVES ?? 40);
const SEED = Number(process.env.TEST_SEED ?? 20_263);
const WRITERS = 8;
const SAVE = 'mutation ($input: SaveInput!) { save(input: $input) { __typename } }';

const ACCOUNTS = [1, 2, 3, 4];

interface Move {
  field: string;
  gains?(account: number): number;
  /** The holder who has an account afterwards. */
  opens?: string;
}

const deposit = fc
  .tuple(fc.shuffledSubarray(ACCOUNTS, { minLength: 1 }), fc.integer({ min: 1, max: 20 }))
  .map(
    ([accounts, amount]): Move => ({
      field: `updateAccounts(filter: {id: {in: [${accounts}]}}, input: {}, increment: {balance: ${amount}})`,
      gains: (account) => (accounts.includes(account) ? amount : 0),
    }),
  );
const withdrawal = fc.tuple(fc.constantFrom(...ACCOUNTS), fc.integer({ min: 1, max: 90 })).map(
  ([id, amount]): Move => ({
    field: `updateAccount(id: ${id}, input: {}, increment: {balance: ${-amount}}, expect: {balance: {gte: ${amount}}})`,
    gains: (account) => (account === id ? -amount : 0),
  }),
);
const opening = fc
  .constantFrom('ann', 'bob', 'cy')
  .chain((name) => fc.mixedCase(fc.constant(name)))
  .map(
    (name): Move => ({
      field: `upsertAccount(by: [holder], input: {holder: "${name}"})`,
      opens: name.toLowerCase(),
    }),
  );
const MOVES = fc.sample(fc.oneof(deposit, withdrawal, opening), {
  seed: SEED,
  numRuns: SAVES,
  unbiased: true,
});

/** Runs the jobs, a few at a time, and gives their results in order. */
async function race(jobs: (() => Promise<Result>)[]): Promise<Result[]> {
  const results: Result[] = [];
  const waiting = jobs.entries();
  const writer = async () => {
    for (const [index, job] of waiting) results[index] = await job();
  };
  await Promise.all(Array.from({ length: WRITERS }, writer));
  return results;
}

describe.each(SETUPS.filter(([, way]) => way === 'inside'))('the database under %s', (stack, way) => {
  const rig = useRig(stack, 'bank', {
    way,
    workers: 2,
    env: { GUNICORN_CMD_ARGS: `--threads ${WRITERS / 2}` },
    resets: true,
    config: { forwardHeaders: ['x-trick'] },
  });
  const balances = () => columnOf(rig, 'SELECT balance FROM account WHERE id <= 4 ORDER BY id');

  test('stores all of 40 racing increments', async () => {
    const increment = () =>
      rig.run('mutation { updateAccount(id: 1, input: {}, increment: {balance: 1}) { id } }');
    const results = await race(new Array(40).fill(increment));
    expect(results.flatMap(({ errors = [] }) => errors)).toEqual([]);
    expect(await balances()).toEqual([140, 100, 100, 100]);
  });

  test('holds what generated racing writers were told', { timeout: 60_000 + SAVES * 1000 }, async () => {
    const results = await race(
      MOVES.map(
        ({ field }) =>
          () =>
            rig.run(`mutation { ${field} { id } }`),
      ),
    );
    const errors = results.flatMap(({ errors = [] }) => errors);
    expect(errors.filter(({ extensions }) => extensions.code !== 'CONFLICT')).toEqual([]);
    expect(errors.length).toBeLessThan(SAVES / 2);

    const done = MOVES.filter((_move, index) => !results[index].errors);
    const expected = ACCOUNTS.map((id) => done.reduce((sum, { gains }) => sum + (gains?.(id) ?? 0), 100));
    expect(await balances()).toEqual(expected);
    expect(Math.min(...expected)).toBeGreaterThanOrEqual(0);
    expect(await columnOf(rig, 'SELECT lower(holder) FROM account WHERE id > 4 ORDER BY 1')).toEqual(
      [...new Set(done.flatMap(({ opens }) => opens ?? []))].sort(),
    );
  });

  test('makes one row of two upserts whose values differ only in case', async () => {
    const upsert = (name: string) =>
      rig.data(
        `mutation { upsertAccount(by: [holder], input: {holder: "${name}"}) { id } }`,
        {},
        { 'x-trick': 'linger' },
      );
    const [first, second] = await Promise.all([upsert('ann'), upsert('ANN')]);
    expect(first).toEqual(second);
  });

  test('meets `expect` with a decimal as it was read', async () => {
    expect(await rig.data('{ account(id: 1) { fee } }')).toEqual({ account: { fee: '1.24' } });
    await rig.data(
      'mutation { updateAccount(id: 1, input: {balance: 5}, expect: {fee: {eq: "1.24"}}) { id } }',
    );
    expect(await balances()).toEqual([5, 100, 100, 100]);
  });

  test('finds a key in any spelling that the collation allows, beside other keys too', async () => {
    const spelling = ON_MYSQL ? 'cote' : 'côte';
    expect(await rig.data(`{ a: branch(id: "${spelling}") { id } b: branch(id: "NORTH") { id } }`)).toEqual({
      a: { id: 'Côte' },
      b: { id: 'North' },
    });
  });

  test.each([
    ['set: [{id: 1}]', ['1']],
    ['remove: [2]', ['1', '3']],
  ])('unlinks children whose foreign key is in another case: %s', async (change, left) => {
    const { updateBranch } = await rig.data(
      `mutation { updateBranch(id: "north", input: {accounts: {${change}}}) { accounts { id } } }`,
    );
    expect(ids(updateBranch.accounts)).toEqual(left);
  });

  test.skipIf(ON_SQLITE)('answers CONFLICT to the loser of a deadlock, who can send it again', async () => {
    const update = (id: number, headers = {}) =>
      rig.run(
        `mutation { updateAccount(id: ${id}, input: {}, increment: {balance: 1}) { id } }`,
        {},
        headers,
      );
    const results = await Promise.all([1, 2].map((id) => update(id, { 'x-trick': `touch ${3 - id}` })));
    expect(results.flatMap(({ errors = [] }) => errors)).toMatchObject([
      { message: expect.stringContaining('sent again'), extensions: { code: 'CONFLICT' } },
    ]);
    await update(results.findIndex(({ errors }) => errors) + 1);
    expect(await balances()).toEqual([101, 101, 100, 100]);
  });

  test.skipIf(ON_SQLITE)('blames no hook for a connection that drops, and keeps nothing', async () => {
    const input = { accounts: [{ data: { holder: 'first' } }, { data: { holder: 'FATAL' } }] };
    expect(await rig.error(SAVE, { input }, { 'x-trick': 'hang-up' })).toMatchObject({
      code: 'UPSTREAM_UNAVAILABLE',
      message: expect.stringContaining('lost its connection'),
      save: { kept: [] },
    });
    expect(await columnOf(rig, 'SELECT id FROM account WHERE id > 4')).toEqual([]);
    await rig.data(SAVE, { input });
  });

  test.runIf(ON_MYSQL)(
    'undoes a write to a table that cannot roll back, and names it at startup',
    async () => {
      const input = { receipts: [{ data: { note: 'same' } }, { data: { note: 'same' } }] };
      expect((await rig.error(SAVE, { input })).save).toMatchObject({
        undone: [{ model: 'Receipt' }],
        kept: [],
      });
      expect(await columnOf(rig, 'SELECT id FROM receipt')).toEqual([]);
      expect(JSON.stringify(rig.logs)).toContain('MyISAM');
    },
  );
});

describe.runIf(ON_POSTGRESQL && STACKS.includes('ng'))('a gevent worker with plain psycopg2', () => {
  const rig = useRig('ng', 'bank', {
    way: 'inside',
    extras: ['test/databases/gevent.txt'],
    env: { GUNICORN_CMD_ARGS: '--worker-class gevent' },
    config: { forwardHeaders: ['x-trick'] },
  });

  test('lets saves of one row take turns, and says how to do better', async () => {
    const increment = 'mutation { updateAccount(id: 1, input: {}, increment: {balance: 1}) { id } }';
    await Promise.all([1, 2, 3].map(() => rig.data(increment, {}, { 'x-trick': 'linger' })));
    expect(await columnOf(rig, 'SELECT balance FROM account WHERE id = 1')).toEqual([103]);
    expect(rig.backend.output()).toContain('psycogreen.gevent.patch_psycopg()');
  });
});
