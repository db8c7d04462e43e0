import { delimiter, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import config from '../../examples/demo/gateway.config.js';
import { ROOT } from '../../scripts/python-env.ts';
import { STACKS } from '../support/backend.ts';
import { as, useRig } from '../support/gateway.ts';

const RELEASED = join(ROOT, 'test', 'companion', 'released');

describe.runIf(STACKS.includes('ng'))('with the companion of release 0.1, the gateway', () => {
  const env = { PYTHONPATH: [RELEASED, join(ROOT, 'examples', 'demo')].join(delimiter) };
  const rig = useRig('ng', 'demo', { way: 'inside', config, env });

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
