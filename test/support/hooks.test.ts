// Other tests pass if a hook does nothing, so these look at the servers' own replies.
import { describe, expect, test } from 'vitest';
import { STACKS } from './backend.ts';
import { as, type Json, useRig } from './gateway.ts';
import type { Hook } from './hooks.ts';
import { labWithStocks } from './lab.ts';

describe.each(STACKS)('switchable hooks on %s', (stack) => {
  const rig = useRig(stack, 'lab', { ...labWithStocks, hooked: { Shop: 'post', Tag: 'pre' } });
  const isClassic = stack === 'classic';
  const filters = [{ name: 'id', op: 'le', val: 3 }];
  const search = isClassic
    ? `q=${JSON.stringify({ filters })}`
    : `filter[objects]=${JSON.stringify(filters)}`;

  const get = (path: string, caller: string) =>
    fetch(`${rig.backend.url}/api/${path}`, {
      headers: { ...as(caller), accept: isClassic ? 'application/json' : 'application/vnd.api+json' },
    });
  async function names(caller: string) {
    const page = await (await get(`shop?${search}`, caller)).json();
    return (page.objects ?? page.data).map((row: Json) => (row.attributes ?? row).name);
  }

  const plain = ['Alpha', 'ALPHA', 'beta'];
  test.each<[Partial<Hook>, unknown[], number]>([
    [{ kind: 'scope', column: 'id', hides: [2] }, ['Alpha', 'beta'], 404],
    [{ kind: 'assignFilters', column: 'id', hides: [2, 3, 5, 6, 7] }, ['Alpha', 'Beta', null], 404],
    [{ kind: 'forceSort', column: 'id', descending: true }, plain.toReversed(), 200],
    [{ kind: 'defaultLimit', limit: 1 }, isClassic ? ['Alpha'] : plain, 200],
    [{ kind: 'drop', column: 'name', hides: ['ALPHA'] }, ['Alpha', 'beta'], 404],
    [{ kind: 'mask', column: 'name', value: '*' }, ['*', '*', '*'], 200],
    [{ kind: 'sortPage', column: 'name' }, ['ALPHA', 'Alpha', 'beta'], 200],
  ])('%j acts for its caller alone', async (hook, listed, status) => {
    await rig.backend.setHooks([{ model: 'Shop', caller: 'guest', ...hook } as Hook]);
    expect(await names('guest')).toEqual(listed);
    expect((await get('shop/2', 'guest')).status).toBe(status);
    expect(await names('admin')).toEqual(plain);
  });

  test('a hook that the model was not given is an error', () => {
    expect(() => rig.backend.setHooks([{ model: 'Tag', kind: 'sortPage', column: 'id' }])).toThrow(
      "Tag: 'post'",
    );
  });

  test('a reset puts the rows back', async () => {
    await rig.backend.sql("UPDATE shop SET name = 'x'");
    await rig.backend.reset();
    expect(await names('admin')).toEqual(plain);
  });
});
