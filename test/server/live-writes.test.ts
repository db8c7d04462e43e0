import { createClient } from 'graphql-ws';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { STACKS } from '../support/backend.ts';
import { as, type Result, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { overSse } from '../support/live.ts';
import { faults } from '../support/proxy.ts';
import { WAYS } from '../support/ways.ts';

const WAIT = { timeout: 20_000, interval: 10 };

describe.each(WAYS)('a mutation, from %s,', (way) => {
  // No poll comes by itself within a test.
  const rig = useRig(STACKS[0], 'demo', {
    way,
    resets: true,
    config: { pollSeconds: 3600, models: { Person: { methods: { rename: { returns: 'Person' } } } } },
  });
  const watch = async (query: string, caller = 'watcher') =>
    overSse(`${await listen(rig.gateway)}/graphql`, as(caller)).subscribe(`subscription { ${query} }`);
  const callsOf = (caller: string) =>
    rig.proxy.calls.filter(({ headers }) => headers.authorization === `Bearer ${caller}`);
  const renamePerson = 'updatePerson(id: 1, input: {name: "Zz"}) { id }';

  test('brings forward no query that reads only other models', async () => {
    await (await watch('team(id: 1) { name }', 'bystander')).next();
    const concerned = await watch('person(id: 1) { name }');
    await concerned.next();
    rig.proxy.clear();
    for (const name of ['One', 'Two']) {
      await rig.data(`mutation { updatePerson(id: 1, input: {name: "${name}"}) { teams { name } } }`);
      expect(await concerned.next()).toEqual({ data: { person: { name } } });
    }
    expect(callsOf('bystander')).toEqual([]);
  });

  test.each([
    ['a relation', 'computer(id: 1) { owner { name } }', renamePerson],
    ['a filter', 'computersCount(filter: {owner: {has: {name: {eq: "Zz"}}}})', renamePerson],
    ['a proxy', 'computer(id: 1) { ownerName }', renamePerson],
    ['its parent class', 'engineer(id: 4) { name }', 'updatePerson(id: 4, input: {name: "Zz"}) { id }'],
    [
      'a key that it moves',
      'computer(id: 9) { ownerId }',
      'updatePerson(id: 1, input: {computers: {add: [{id: 9}]}}) { id }',
    ],
    ['a cascade', 'installationsCount', 'deleteComputer(id: 1)'],
    ['a method', 'person(id: 1) { name }', 'personRename(id: 1, name: "Zz") { id }'],
  ])('brings forward a query that it changes through %s', async (_name, query, mutation) => {
    const stream = await watch(query);
    const before = await stream.next();
    await rig.data(`mutation { ${mutation} }`);
    const after = await stream.next();
    expect([before.errors, after.errors]).toEqual([undefined, undefined]);
    expect(after).not.toEqual(before);
  });

  test('is not missed by a first poll that had read before it', async () => {
    let [hasRead, isWritten] = [false, false];
    rig.proxy.inject(
      ({ headers }) => headers.authorization === 'Bearer watcher',
      async ({ forward, response }) => {
        const { status, headers, body } = await forward();
        hasRead = true;
        await vi.waitUntil(() => isWritten, WAIT);
        response.writeHead(status, headers).end(body);
      },
      1,
    );
    const stream = await watch('person(id: 1) { name }');
    const stale = stream.next();
    await vi.waitUntil(() => hasRead, WAIT);
    await rig.data(`mutation { ${renamePerson} }`);
    isWritten = true;
    expect((await stale).data.person.name).not.toBe('Zz');
    expect(await stream.next()).toEqual({ data: { person: { name: 'Zz' } } });
  });
});

describe('a WebSocket whose token has expired', () => {
  const rig = useRig(STACKS[0], 'demo', { config: { pollSeconds: 0.05 } });

  test('tells the operation, then makes its client connect again with a new token', async () => {
    const tokens = ['Bearer admin', 'Bearer developer'];
    const closeCodes: unknown[] = [];
    const client = createClient({
      url: `${(await listen(rig.gateway)).replace('http', 'ws')}/graphql`,
      webSocketImpl: WebSocket,
      connectionParams: () => ({ authorization: tokens.shift() }),
      retryWait: async () => {},
      on: { closed: (event) => closeCodes.push((event as { code: number }).code) },
    });
    onTestFinished(async () => void (await client.dispose()));
    const open = client.iterate({ query: 'subscription { teamsCount }' });
    const guarded = client.iterate({ query: 'subscription { contractsCount }' });
    await Promise.all([open.next(), guarded.next()]);

    rig.proxy.inject(
      ({ url, headers }) => url.includes('contract') && headers.authorization === 'Bearer admin',
      faults.status(401, '{"message": "expired"}'),
    );
    expect(((await guarded.next()).value as Result).errors?.[0].extensions.code).toBe('UNAUTHENTICATED');
    expect((await guarded.next()).done).toBe(true);
    await vi.waitUntil(() => tokens.length === 0, WAIT);
    expect(closeCodes).toEqual([4403]);
    expect((await open.next()).value).toHaveProperty('data.teamsCount');
    const again = client.iterate({ query: 'subscription { contractsCount }' });
    expect((await again.next()).value).toEqual({ data: { contractsCount: expect.any(Number) } });
  });
});
