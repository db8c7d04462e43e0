import { delimiter, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import config from '../../examples/demo/gateway.config.js';
import { ROOT } from '../../scripts/python-env.ts';
import { STACKS } from '../support/backend.ts';
import { runCommand } from '../support/command.ts';
import { as, useRig } from '../support/gateway.ts';
import { isBatch } from '../support/proxy.ts';

const RELEASED = join(ROOT, 'test', 'companion', 'released');
const envWith = (folder: string) => ({
  PYTHONPATH: [folder, join(ROOT, 'examples', 'demo')].join(delimiter),
});

describe.runIf(STACKS.includes('ng'))('with the companion of release 0.1, the gateway', () => {
  const rig = useRig('ng', 'demo', { way: 'inside', config, env: envWith(RELEASED) });

  test('reads over REST, as the caller', async () => {
    const [row] = await rig.backend.sql(
      'SELECT p.name FROM computer c JOIN person p ON p.id = c.owner_id WHERE c.id = 1',
    );
    expect(await rig.data('{ computer(id: 1) { owner { name } } }')).toEqual({ computer: { owner: row } });
    expect(rig.proxy.calls.map(({ method }) => method)).not.toContain('POST');
    expect(await rig.error('{ contracts { id } }', {}, as('standard'))).toMatchObject({ code: 'FORBIDDEN' });
  });

  test('writes, calls methods and sets properties', async () => {
    expect(
      await rig.data(`mutation {
        createPerson(input: {name: "New", computers: {add: [{create: {name: "pc"}}]}}) { computers { name } }
        computerHandOver(id: 1, to: 2) { owner { id } }
        updateComputer(id: 1, input: {label: "desk"}) { name }
      }`),
    ).toEqual({
      createPerson: { computers: [{ name: 'pc' }] },
      computerHandOver: { owner: { id: '2' } },
      updateComputer: { name: 'desk' },
    });
  });
});

describe.each(STACKS.filter((stack) => stack !== 'beta'))(
  'with the companion of release 0.2 on %s, the gateway',
  (stack) => {
    const rig = useRig(stack, 'demo', {
      way: 'inside',
      config,
      env: envWith(join(RELEASED, '0.2')),
      resets: true,
    });
    const computer = async () =>
      (await rig.backend.sql('SELECT vendor, memory_gb FROM computer WHERE id = 1'))[0];

    test('reads in one batch, as the caller', async () => {
      const [{ name }] = await rig.backend.sql(
        'SELECT p.name FROM computer c JOIN person p ON p.id = c.owner_id WHERE c.id = 1',
      );
      const [{ count }] = await rig.backend.sql(
        'SELECT count(*) AS count FROM contract WHERE NOT confidential',
      );
      expect(
        await rig.data('{ computer(id: 1) { owner { name } } contractsCount }', {}, as('developer')),
      ).toEqual({
        computer: { owner: { name } },
        contractsCount: count,
      });
      expect(rig.proxy.calls.map(isBatch)).toEqual([true]);
    });

    test('increments, and holds a write to what it expects', async () => {
      await rig.backend.sql("UPDATE computer SET vendor = 'Dell', memory_gb = 8 WHERE id = 1");
      const update = `mutation {
      updateComputer(id: 1, input: {vendor: "Acer"}, increment: {memoryGb: 4}, expect: {vendor: {eq: "Dell"}}) { memoryGb }
    }`;
      expect(await rig.data(update)).toEqual({ updateComputer: { memoryGb: 12 } });
      expect(await rig.error(update)).toMatchObject({ code: 'CONFLICT' });
      expect(await computer()).toEqual({ vendor: 'Acer', memory_gb: 12 });

      const remove = 'mutation ($vendor: String!) { deleteComputer(id: 1, expect: {vendor: {eq: $vendor}}) }';
      expect(await rig.error(remove, { vendor: 'Dell' })).toMatchObject({ code: 'CONFLICT' });
      expect(await rig.data(remove, { vendor: 'Acer' })).toEqual({ deleteComputer: '1' });
      expect(await computer()).toBeUndefined();
    });

    test('writes nothing of a save that fails', async () => {
      const before = await computer();
      const { code, save } = await rig.error(`mutation {
      save(input: {computers: [{id: 1, data: {vendor: "Acer", owner: {create: {name: "New"}}}}], people: [{data: {name: " "}}]}) { people { id } }
    }`);
      expect([code, save.kept]).toEqual(['VALIDATION_FAILED', []]);
      expect(await computer()).toEqual(before);
      expect(await rig.backend.sql("SELECT id FROM person WHERE name = 'New'")).toEqual([]);
    });

    test('answers what that companion cannot, over REST', async () => {
      await rig.backend.sql("UPDATE team SET name = 'Zoë and friends' WHERE id = 2");
      const { count } = (await rig.backend.sql('SELECT count(DISTINCT name) AS count FROM team'))[0];
      expect(
        await rig.data(
          '{ teams(filter: {search: "friends ZOË"}) { id } teamsAggregate { countDistinct { name } } }',
        ),
      ).toEqual({
        teams: [{ id: '2' }],
        teamsAggregate: { countDistinct: { name: count } },
      });
    });

    test('tells the owner to upgrade it', async () => {
      const { stdout } = await runCommand(['doctor', '--upstream', rig.backend.url]);
      expect(stdout).toMatch(/upgrade/i);
    });
  },
);
