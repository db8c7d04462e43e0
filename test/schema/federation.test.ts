import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import demoConfig from '../../examples/demo/gateway.config.js';
import { ROOT } from '../../scripts/python-env.ts';
import type { GatewayConfig } from '../../src/index.ts';
import { STACKS } from '../support/backend.ts';
import { as, clientFor, type Json, type TestGateway, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { listen } from '../support/listen.ts';
import { INSTALL_TIMEOUT_MS, installLocked } from '../support/npm.ts';

const SUPERGRAPH = join(ROOT, 'test', 'supergraph');
const FEDERATED = { ...demoConfig, federation: true, trustEmbedded: [] } satisfies GatewayConfig;

// Imported late, since it needs the install.
let apollo: typeof import('../supergraph/index.ts');

beforeAll(async () => {
  await installLocked(SUPERGRAPH);
  apollo = await import(join(SUPERGRAPH, 'index.ts'));
}, INSTALL_TIMEOUT_MS);

async function subgraphOf({ gateway, data }: TestGateway) {
  const { _service } = await data('{ _service { sdl } }');
  return { name: 'restless', url: `${await listen(gateway)}/graphql`, sdl: _service.sdl };
}

async function routerBefore(gateway: TestGateway) {
  const { url, stop } = await apollo.startSupergraph(await subgraphOf(gateway));
  onTestFinished(async () => void (await stop()));
  return clientFor((init) => fetch(url, init));
}

describe.each(STACKS)('a subgraph on %s', (stack) => {
  const rig = useRig(stack, 'demo', { config: FEDERATED, resets: true });
  const collectionsRead = () => rig.proxy.calls.map(({ url }) => /^\/api\/([^?]+)/.exec(url)?.[1]).sort();

  it('looks up many entities with one call for each model', async () => {
    const router = await routerBefore(rig);
    const rows = await rig.backend.sql(
      `SELECT c.id, c.name, p.name AS owner FROM computer c JOIN person p ON p.id = c.owner_id
       WHERE c.id <= 80 ORDER BY c.id DESC`,
    );
    const { tickets } = await router.data(
      'query ($ids: [ID!]!) { tickets(ids: $ids) { computer { name owner { name } } } }',
      { ids: rows.map(({ id }) => id) },
    );
    expect(rows.length).toBeGreaterThan(50);
    expect(tickets).toEqual(rows.map(({ name, owner }) => ({ computer: { name, owner: { name: owner } } })));
    expect(collectionsRead()).toEqual(['computer', 'person']);
  });

  it('gives a row of a subclass its real type when another subgraph refers to the interface', async () => {
    const router = await routerBefore(rig);
    const [person, engineer] = await rig.backend.sql('SELECT * FROM person WHERE id IN (3, 4) ORDER BY id');
    const { tickets } = await router.data(
      '{ tickets(ids: [3, 4]) { reporter { __typename name ... on Engineer { language } } } }',
    );
    expect(tickets).toEqual([
      { reporter: { __typename: 'Person', name: person?.name } },
      { reporter: { __typename: 'Engineer', name: engineer?.name, language: engineer?.language } },
    ]);
    expect(collectionsRead().length).toBeLessThanOrEqual(2);
  });

  it('lets another subgraph add fields to a model, and to a whole family through its interface', async () => {
    const router = await routerBefore(rig);
    expect(
      await router.data('{ computer(id: 7) { assetTag } people(offset: 2, limit: 2) { __typename desk } }'),
    ).toEqual({
      computer: { assetTag: 'tag-7' },
      people: [
        { __typename: 'Person', desk: 'desk-3' },
        { __typename: 'Engineer', desk: 'desk-4' },
      ],
    });
  });

  it("applies the upstream's guards to entities, as the router's caller", async () => {
    const router = await routerBefore(rig);
    const query = '{ tickets(ids: [2, 3]) { contract { confidential } } }';
    const seenBy = async (role?: string) => {
      const { data, errors = [] } = await router.run(query, {}, role ? as(role) : {});
      const codes = new Set(errors.map(({ extensions }) => extensions.code));
      return [...data.tickets.map(({ contract }: Json) => contract.confidential), ...codes];
    };
    expect(await seenBy('admin')).toEqual([false, true]);
    expect(await seenBy('developer')).toEqual([false, null]);
    expect(await seenBy('standard')).toEqual([null, null, 'FORBIDDEN']);
    expect(await seenBy()).toEqual([null, null, 'UNAUTHENTICATED']);
  });

  it('takes @oneOf arguments through the router, and refuses two choices at once', async () => {
    const router = await routerBefore(rig);
    const sorted = 'query ($order: ComputerOrder!) { computers(orderBy: [$order], limit: 1) { assetTag } }';
    expect(await router.data(sorted, { order: { id: 'DESC' } })).toEqual({
      computers: [{ assetTag: 'tag-1000' }],
    });
    expect((await router.run(sorted, { order: { id: 'DESC', name: 'ASC' } })).errors).toHaveLength(1);

    await router.data('mutation { updateComputer(id: 1, input: {owner: {id: 9}}) { assetTag } }');
    const twoLinks = await router.run(
      'mutation { updateComputer(id: 1, input: {owner: {id: 8, create: {name: "Two"}}}) { id } }',
    );
    expect(JSON.stringify(twoLinks.errors)).toMatch(/exactly one/i);
    expect(await rig.backend.sql('SELECT owner_id FROM computer WHERE id = 1')).toEqual([{ owner_id: 9 }]);
  });

  it.each([[[]], ['all' as const]])(
    'answers mixed representations in order, trusting %j',
    async (trusted) => {
      const { run } = await rig.another({ ...FEDERATED, trustEmbedded: trusted });
      const { data, errors } = await run(
        `query ($rows: [_Any!]!) { _entities(representations: $rows) {
        __typename ... on Computer { owner { id } } ... on AnyPerson { computers { id } }
      } }`,
        {
          rows: [
            { __typename: 'Person', id: '4' },
            { __typename: 'AnyPerson', id: '4' },
            { __typename: 'Computer', id: 3 },
            { __typename: 'Engineer', id: '3' },
            { __typename: 'Computer', id: '999999' },
            { __typename: 'Computer', id: 'not a number' },
            { __typename: 'Unicorn', id: '1' },
            { __typename: 'Computer' },
          ],
        },
      );
      const owned = await rig.backend.sql('SELECT id FROM computer WHERE owner_id = 4 ORDER BY id');
      const computers = owned.map(({ id }) => ({ id: String(id) }));
      expect(data._entities).toEqual([
        { __typename: 'Person', computers },
        { __typename: 'Engineer', computers },
        { __typename: 'Computer', owner: { id: '2' } },
        ...Array(5).fill(null),
      ]);
      expect(errors).toMatchObject(
        [6, 7].map((index) => ({ path: ['_entities', index], extensions: { code: 'BAD_USER_INPUT' } })),
      );
    },
  );

  it('refuses more representations than a list may hold, once and before any call', async () => {
    const { run } = await rig.another({ ...FEDERATED, limits: { listRows: 2 } });
    const rows = [1, 2, 3].map((id) => ({ __typename: 'Computer', id }));
    const { errors } = await run(
      'query ($rows: [_Any!]!) { _entities(representations: $rows) { __typename } }',
      {
        rows,
      },
    );
    expect(errors).toMatchObject([{ extensions: { code: 'LIMIT_EXCEEDED', setting: 'limits.listRows' } }]);
    expect(rig.proxy.calls).toEqual([]);
  });

  it('still composes when a subclass cannot be read', async () => {
    const models = { ...FEDERATED.models, Engineer: { operations: ['create' as const] } };
    const subgraph = await subgraphOf(await rig.another({ ...FEDERATED, models }));
    expect(apollo.compose([subgraph])).toContain('interface AnyPerson');
  });

  it('is not a subgraph unless asked', async () => {
    const { error } = await rig.another(demoConfig);
    expect((await error('{ _service { sdl } }')).message).toContain('Cannot query field "_service"');
  });
});

describe.each(STACKS)('every kind of key, type and hierarchy on %s', (stack) => {
  const rig = useRig(stack, 'lab', { config: { ...labConfig, federation: true } });

  it('composes', async () => {
    expect(apollo.compose([await subgraphOf(rig)])).toMatch(/type Ledger\s+@join__type\(.*key: "id"\)/);
  });
});
