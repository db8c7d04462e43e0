import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { GatewayConfig } from '../../src/index.ts';
import { STACKS, type Stack, startTestBackend } from '../support/backend.ts';
import { ids, useRig } from '../support/gateway.ts';

// A JSON:API server is tried twice: with its companion, and with what 0.17 publishes for the same models.
const SETUPS = STACKS.flatMap((stack): [Stack, string][] =>
  stack === 'classic'
    ? [[stack, 'its own']]
    : [
        [stack, 'its own'],
        [stack, "0.17's"],
      ],
);

const folder = await mkdtemp(join(tmpdir(), 'traps-'));
const classicDatamodel = join(folder, 'datamodel.json');

beforeAll(async () => {
  const classic = await startTestBackend('classic', 'traps');
  await writeFile(
    classicDatamodel,
    await (await fetch(`${classic.url}/api/flask-restless-datamodel`)).text(),
  );
  await classic.stop();
});
afterAll(() => rm(folder, { recursive: true }));

describe.each(SETUPS)('misbehaving models on %s with %s datamodel', (stack, source) => {
  const base: GatewayConfig = source === 'its own' ? {} : { datamodel: classicDatamodel };
  const hasCompanion = stack !== 'classic' && source === 'its own';
  const rig = useRig(stack, 'traps', {
    config: base,
    env: source === 'its own' ? {} : { LAB_COMPANION: '0' },
    resets: true,
  });
  const withModels = (models: GatewayConfig['models']) => rig.another({ ...base, models });
  const failsNaming = (setting: string) => ({
    code: 'UPSTREAM_ERROR',
    message: expect.stringContaining(setting),
  });

  test('a total that is too low shortens no list and no count', async () => {
    if (stack === 'ng') {
      const { meta } = await (
        await fetch(`${rig.backend.url}/api/sparse`, { headers: { accept: 'application/vnd.api+json' } })
      ).json();
      expect(meta.total).toBe(1);
    }
    const data = await rig.data(`{
      sparses { id } sparsesCount some: sparsesCount(filter: {id: {gt: 50}})
      ranked: sparses(orderBy: {rank: DESC}, offset: 120, limit: 125) { id } sparsesConnection(last: 1, orderBy: {rank: ASC}) { nodes { id } }
    }`);
    expect([data.sparses.length, data.sparsesCount, data.some]).toEqual([250, 250, 200]);
    expect(ids(data.ranked)).toEqual(
      ids(await rig.backend.sql('SELECT id FROM sparse ORDER BY rank DESC, id LIMIT 125 OFFSET 120')),
    );
    expect(ids(data.sparsesConnection.nodes)).toEqual(['249']);
  });

  test.each([
    ['{ rows: renameds { value: nickName } }', ['ace', 'bee', null]],
    ['{ rows: renameds(filter: {nickName: {gt: "b"}}) { value: nickName } }', ['bee']],
    [
      '{ rows: caseds(filter: {firstName: {isNull: false}}, orderBy: {firstName: DESC}) { value: casedId } }',
      [2, 1],
    ],
    ['{ rows: caseds { value: firstName } }', ['ace', 'bee', null]],
    ['{ rows: renamedKeys { value: id } }', ['1', '2', '3']],
    [
      'mutation { rows: updateRenameds(filter: {id: {eq: 1}}, input: {nickName: "new"}) { value: nickName } }',
      ['new'],
    ],
  ])('a renamed column is matched on first use: %s', async (query, expected) => {
    const { rows } = await (await rig.another(base)).data(query);
    expect(rows).toEqual(expected.map((value) => ({ value })));
  });

  test('columns that cannot be told apart name the setting, and work with it', async () => {
    const query = '{ ambiguous(id: 1) { port starboard } }';
    if (!hasCompanion)
      expect(await rig.error(query)).toMatchObject(failsNaming('models.Ambiguous.fields.Port.wireName'));
    const mapped = hasCompanion
      ? rig
      : await withModels({
          Ambiguous: { fields: { Port: { wireName: 'left' }, Starboard: { wireName: 'right' } } },
        });
    expect(await mapped.data(query)).toEqual({ ambiguous: { port: 'red', starboard: 'green' } });
  });

  test('a dropped attribute is an error and not a null, and an extra one can be a field', async () => {
    const extended = await withModels({ Decorated: { fields: { shout: { type: 'String' } } } });
    const { data, errors } = await extended.run('{ decorated(id: 1) { name shout note } }');
    expect(data).toEqual({ decorated: { name: 'one', shout: 'ONE!', note: null } });
    expect(errors).toMatchObject([{ path: ['decorated', 'note'], extensions: { code: 'UPSTREAM_ERROR' } }]);
  });

  test('a real column named like a proxy keeps its own values', async () => {
    const { pets } = await rig.data(
      '{ pets(filter: {ownerName: {isNull: false}}, orderBy: {ownerName: ASC}) { ownerName } }',
    );
    expect(pets).toEqual([{ ownerName: 'nobody' }, { ownerName: 'on the collar' }]);
  });

  test.runIf(stack === 'ng')('a proxy that makes whole rows fail is read through its path', async () => {
    const mapped = hasCompanion
      ? rig
      : await withModels({ Gadget: { fields: { peers: { path: ['owner', 'gadgets'] } } } });
    expect(await mapped.data('{ gadget(id: 1) { name peers { name } } }')).toEqual({
      gadget: { name: 'first', peers: [{ name: 'first' }, { name: 'second' }] },
    });
  });

  test.runIf(stack === 'classic')(
    'a proxy that 0.17 cannot embed is an error for the rows that have it',
    async () => {
      expect(await rig.error('{ gadget(id: 1) { name } }')).toMatchObject({ code: 'UPSTREAM_ERROR' });
      expect(await rig.data('{ gadgetsCount gadget(id: 4) { name } }')).toEqual({
        gadgetsCount: 4,
        gadget: { name: 'spare' },
      });
    },
  );

  test('a value that the server cannot send fails its own model only', async () => {
    const { data, errors } = await rig.run('{ blobs { content } sheep(id: 1) { name } }');
    expect(data).toEqual({ blobs: null, sheep: { name: 'one' } });
    expect(errors).toMatchObject([{ path: ['blobs'], extensions: { code: 'UPSTREAM_ERROR' } }]);
  });

  test('an ordinary column named type is right, or is not a null', async () => {
    const { data, errors } = await rig.run('{ typed(id: 1) { type } }');
    if (stack === 'ng')
      expect(errors?.[0].message).toMatch(
        hasCompanion ? /Cannot query field "type"/ : /do not carry Typed.type/,
      );
    else expect(data).toEqual({ typed: { type: 'large' } });
  });

  test('what cannot be served is left out with a warning', async () => {
    expect(rig.warnings()).toContain('Orphaned.unserved is left out: Unserved is not in the schema.');
    expect(await rig.data('{ orphaned(id: 1) { name } }')).toEqual({ orphaned: { name: 'linked' } });
    if (stack === 'classic')
      expect(rig.warnings()).toContainEqual(expect.stringMatching(/^HiddenKey is left out: its key id/));
    if (stack === 'ng')
      expect(await rig.data('{ hiddenKey(id: 2) { id name } }')).toEqual({
        hiddenKey: { id: '2', name: 'two' },
      });
  });

  test('a composite key is served, and names its setting where the datamodel hides it', async () => {
    if (!hasCompanion)
      expect(await rig.error('{ composites { name } }')).toMatchObject(failsNaming('models.Composite.key'));
    const gateway = hasCompanion ? rig : await withModels({ Composite: { key: ['a', 'b'] } });
    const { composites } = await gateway.data('{ composites { id a b name } }');
    expect(composites).toMatchObject(await rig.backend.sql('SELECT a, b, name FROM composite ORDER BY a, b'));

    rig.proxy.clear();
    const { id, name } = composites[1];
    expect(await gateway.data(`{ composite(id: "${id}") { name } }`)).toEqual({ composite: { name } });
    expect(rig.proxy.calls.filter(({ url }) => url.startsWith('/api/composite/'))).toEqual([]);
  });

  test('another URL prefix, PUT for PATCH, and a noun with no plural all work', async () => {
    expect(await rig.data('{ versioned(id: 2) { name } allSheepCount allSheep(limit: 1) { id } }')).toEqual({
      versioned: { name: 'two' },
      allSheepCount: 3,
      allSheep: [{ id: '1' }],
    });
    expect(await rig.data('mutation { updatePutOnly(id: 1, input: {name: "put"}) { name } }')).toEqual({
      updatePutOnly: { name: 'put' },
    });
    expect(rig.proxy.writes().map(({ method }) => method)).toEqual([stack === 'classic' ? 'PUT' : 'PATCH']);
  });

  test('a foreign key that points at another column leads to the right row', async () => {
    const needsSetting = stack !== 'classic' && !hasCompanion;
    const gateway = needsSetting
      ? await withModels({ Price: { fields: { currency: { references: 'number' } } } })
      : await rig.another(base);
    const { prices } = await gateway.data('{ prices { currency { name } } }');
    expect(prices).toEqual(
      [{ name: 'crown' }, { name: 'florin' }, { name: 'euro' }, null].map((currency) => ({ currency })),
    );
    await gateway.data('mutation { updatePrice(id: 4, input: {currency: {id: 1}}) { id } }');
    expect(await rig.backend.sql('SELECT currency_number FROM price WHERE id = 4')).toEqual([
      { currency_number: 2 },
    ]);
  });

  test('a relation with no backref is read, filtered and written', async () => {
    const { baskets } = await rig.data(
      '{ baskets(filter: {eggs: {none: {name: {eq: "blue"}}}}) { eggs(orderBy: {name: DESC}) { name } } }',
    );
    expect(baskets).toEqual([{ eggs: [{ name: 'white' }, { name: 'brown' }] }, { eggs: [] }]);
    await rig.data(
      'mutation { updateBasket(id: 1, input: {eggs: {add: [{id: 4}, {create: {name: "new"}}], remove: [1]}}) { id } }',
    );
    expect(await rig.backend.sql('SELECT name FROM egg WHERE basket_id = 1 ORDER BY name')).toEqual([
      { name: 'loose' },
      { name: 'new' },
      { name: 'white' },
    ]);
  });

  test.each([
    ['eq', '13'],
    ['ne', '24'],
    ['gte', '1234'],
    ['gt', '24'],
    ['lt', ''],
    ['lte', '13'],
  ])(
    'a time stored with or without its zero fraction compares alike under %s',
    async (operator, expected) => {
      const { events } = await rig.data(
        `{ events(filter: {at: {${operator}: "2020-01-01T12:00:00"}}) { id } }`,
      );
      expect(ids(events).join('')).toBe(expected);
    },
  );
});
