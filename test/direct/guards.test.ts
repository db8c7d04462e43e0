import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { as, ids } from '../support/gateway.ts';
import { useGuardedApp } from './guarded-app.ts';

const [ann, bob] = [as('ann'), as('bob')];

describe.each(STACKS)('guards from inside on %s', (stack) => {
  const rig = useGuardedApp(stack, { isAppWide: true });
  const methods = () => rig.proxy.calls.map(({ method }) => method);

  test.each([
    ['a filter that a preprocessor appends', 'appended'],
    ["a preprocessor that copies the caller's filters into its own", 'wrapped'],
    ["the model's query", 'queried'],
    ["a model's query whose join repeats rows", 'joined'],
    ['a listener on the query', 'compiled'],
    ['a decorator that rewrites the reply', 'rewritten'],
    ["a blueprint's after_request", 'trimmed'],
    ['middleware that rewrites the reply', 'piped'],
  ])('%s hides rows everywhere, in one call', async (_form, name) => {
    const data = await rig.data(
      `{
        list: ${name}s(filter: { not: { secret: { like: "x%" } } }) { id }
        count: ${name}sCount
        hidden: ${name}(id: 2) { id }
        hubs { count: ${name}sCount last: ${name}s(orderBy: { id: DESC }, limit: 1) { id } }
        with: hubs(filter: { ${name}s: { any: {} } }) { id }
        without: hubs(filter: { ${name}s: { none: { owner: { eq: "bob" } } } }) { id }
      }`,
      {},
      ann,
    );
    expect(data).toEqual({
      list: [{ id: '1' }, { id: '3' }],
      count: 2,
      hidden: null,
      hubs: [
        { count: 2, last: [{ id: '3' }] },
        { count: 0, last: [] },
      ],
      with: [{ id: '1' }],
      without: [{ id: '1' }, { id: '2' }],
    });
    expect(methods()).toEqual(['POST']);
  });

  test.each([
    ['a decorator', 'decorated'],
    ["a blueprint's before_request", 'blueprinted'],
    ['middleware', 'walled'],
  ])('%s refuses every way to its model, and no other route is tried', async (_form, name) => {
    expect(await rig.data(`{ count: ${name}sCount }`, {}, ann)).toEqual({ count: 4 });
    const { data, errors = [] } = await rig.run(
      `{
        plainsCount
        ${name}s { id }
        ${name}(id: 1) { id }
        hub(id: 1) { ${name}s { id } }
        hubs(filter: { ${name}s: { any: {} } }) { id }
        firstHub(orderBy: { ${name}sCount: ASC }) { id }
      }`,
      {},
      bob,
    );
    expect(data.plainsCount).toBe(4);
    expect(errors.map(({ extensions }) => extensions.code)).toEqual(Array(5).fill('UNAUTHENTICATED'));
    expect(methods()).toEqual(['POST', 'POST']);
  });

  test.each([
    'fussies(filter: { secret: { eq: "s1" } })',
    'fussies(filter: { not: { secret: { ilike: "s1" } } })',
    'fussies(orderBy: { secret: ASC })',
    'hubs(filter: { fussys: { none: { secret: { eq: "s1" } } } })',
  ])('a preprocessor that refuses a column refuses %s', async (field) => {
    expect(await rig.error(`{ ${field} { id } }`)).toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringContaining('Not by the secret'),
    });
  });

  test('a preprocessor can rely on the filter that it sees', async () => {
    const list = (filter: string) => `{ demandings(filter: ${filter}) { id } }`;
    expect(ids((await rig.data(list('{ owner: { eq: "ann" } }'), {}, ann)).demandings)).toEqual(['1', '3']);
    expect((await rig.error(list('{ not: { owner: { eq: "ann" } } }'), {}, ann)).code).toBe('FORBIDDEN');
  });

  test('a closed collection leaves each id to the hooks of its own URL', async () => {
    const { data, errors = [] } = await rig.run(
      '{ a: closed(id: 1) { hub { id } } b: closed(id: 2) { id } c: closed(id: 9) { id } }',
    );
    expect(data).toEqual({ a: { hub: { id: '1' } }, b: null, c: null });
    expect(errors.map(({ path, extensions }) => [path, extensions.code])).toEqual([[['b'], 'FORBIDDEN']]);
  });

  test("related rows of a closed collection pass their own URLs' hooks", async () => {
    const { data, errors } = await rig.run('{ hubs { closeds { id } closedsCount } }');
    expect(data.hubs).toEqual([
      { closeds: null, closedsCount: null },
      { closeds: [{ id: '4' }], closedsCount: 1 },
    ]);
    expect(errors?.[0].message).toContain('Not the second');
  });

  test('what changes a row after the query holds for values and links', async () => {
    const data = await rig.data(
      `{
        masked(id: 1) { secret }
        maskeds(limit: 1) { secret }
        loadedsGrouped(by: [secret]) { key { secret } count }
        unlinkeds(limit: 2) { hub { id } }
      }`,
      {},
      ann,
    );
    expect(data).toEqual({
      masked: { secret: '***' },
      maskeds: [{ secret: 's1' }],
      loadedsGrouped: [{ key: { secret: '***' }, count: 4 }],
      unlinkeds: [{ hub: { id: '1' } }, { hub: null }],
    });
  });

  test("Flask's session carries from call to call and out, and g does not", async () => {
    const counts = (name: string) => `{ a: ${name}sCount b: ${name}sCount c: ${name}sCount }`;
    const response = await rig.post(counts('counted'));
    expect((await response.json()).data).toEqual({ a: 4, b: 4, c: null });
    expect(response.headers.get('set-cookie')).toMatch(/^session=/);
    expect(await rig.data('{ a: freshesCount b: freshesCount }')).toEqual({ a: 4, b: 4 });
  });

  test('a model that is left out is read over REST, beside the others', async () => {
    const { hub } = await rig.data('{ hub(id: 2) { plains { id } skippeds { id hub { plainsCount } } } }');
    expect(hub).toEqual({ plains: [{ id: '4' }], skippeds: [{ id: '4', hub: { plainsCount: 1 } }] });
    const bodies = rig.proxy.calls.map(({ body }) => body).join();
    expect(bodies).toContain('Hub');
    expect(bodies).not.toMatch(/skipped/i);
  });

  test('requests from outside find the views as they were', async () => {
    await rig.data('{ appendeds { id } }', {}, ann);
    const accept = stack === 'classic' ? 'application/json' : 'application/vnd.api+json';
    const reply = await fetch(`${rig.backend.url}/shop/api/appended`, { headers: { ...bob, accept } });
    const { objects, data } = await reply.json();
    expect(ids(objects ?? data)).toEqual(['2', '4']);
  });
});
