import { createHash } from 'node:crypto';
import { getIntrospectionQuery } from 'graphql';
import { serverAudits } from 'graphql-http';
import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { startServe } from '../support/serve.ts';

const ENDPOINT = 'http://gateway/graphql';
const MUTATION = 'mutation { createTag(input: {label: "forged"}) { id } }';

describe('HTTP', () => {
  const rig = useRig(STACKS[0], 'lab');

  test('passes every MUST and SHOULD of the GraphQL over HTTP audit', async () => {
    const { url } = await startServe(['--upstream', rig.backend.url]);
    const results = await Promise.all(serverAudits({ url }).map(({ fn }) => fn()));
    expect(results.length).toBeGreaterThan(50);
    expect(
      results.filter(({ status }) => status === 'error' || status === 'warn').map(({ name }) => name),
    ).toEqual([]);
  });

  test.each([
    ['application/x-www-form-urlencoded', new URLSearchParams({ query: MUTATION }).toString()],
    ['text/plain', JSON.stringify({ query: MUTATION })],
    ['text/plain; application/json', JSON.stringify({ query: MUTATION })],
    ['application/json, text/plain', JSON.stringify({ query: MUTATION })],
    [
      'multipart/form-data; boundary=x',
      `--x\r\nContent-Disposition: form-data; name="operations"\r\n\r\n${JSON.stringify({ query: MUTATION })}\r\n--x--`,
    ],
  ])('a post of %s, which another site could send, runs nothing', async (type, body) => {
    const response = await rig.gateway.fetch(ENDPOINT, {
      method: 'POST',
      headers: { 'content-type': type },
      body,
    });
    expect([response.status, rig.proxy.calls]).toEqual([415, []]);
  });

  test('GET runs a query and no mutation, and is not for shared caches', async () => {
    const get = (query: string) => rig.gateway.fetch(`${ENDPOINT}?${new URLSearchParams({ query })}`);
    expect([(await get(MUTATION)).status, rig.proxy.calls]).toEqual([405, []]);
    const response = await get('{ tag(id: 1) { id } }');
    expect([await response.json(), response.headers.get('cache-control')]).toEqual([
      { data: { tag: { id: '1' } } },
      'private, no-cache',
    ]);
  });

  test('cross-origin access is off, until an origin is listed, and then for it alone', async () => {
    const listed = await rig.another({ corsOrigins: ['https://app.example', 'https://other.example'] });
    const preflight = async ({ gateway }: typeof listed, origin: string) => {
      const { headers } = await gateway.fetch(ENDPOINT, {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'POST' },
      });
      return [headers.get('access-control-allow-origin'), headers.get('access-control-allow-credentials')];
    };
    expect(await preflight(rig, 'https://app.example')).toEqual([null, null]);
    expect(await preflight(listed, 'https://app.example')).toEqual(['https://app.example', 'true']);
    expect(await preflight(listed, 'https://evil.example')).toEqual([null, null]);
    expect(await preflight(listed, 'null')).toEqual([null, null]);
  });

  test('GraphiQL and introspection are on, and can be turned off', async () => {
    const page = async ({ gateway }: typeof closed) =>
      (await gateway.fetch(ENDPOINT, { headers: { accept: 'text/html' } })).headers.get('content-type');
    const closed = await rig.another({ graphiql: false, introspection: false });
    expect(await page(rig)).toBe('text/html');
    expect(await page(closed)).not.toBe('text/html');
    expect(await rig.data(getIntrospectionQuery())).toHaveProperty('__schema.queryType.name', 'Query');
    expect(await closed.error('{ __schema { types { name } } }')).toMatchObject({ code: 'BAD_USER_INPUT' });
    expect((await closed.error('{ tagz { id } }')).message).not.toContain('tags');
  });

  test('/ leads to GraphiQL, whose page is small and whose script is compressed and cacheable', async () => {
    const { gateway } = await rig.another({ graphiqlNote: 'Log in </script> first' });
    const origin = await listen(gateway);
    const response = await fetch(origin, { headers: { accept: 'text/html' } });
    const page = await response.text();
    expect([response.url, page.length < 10_000]).toEqual([`${origin}/graphql`, true]);
    expect(page).toContain('# Log in \\u003c/script> first');

    const address = new URL(/<script src="(.*?)"/.exec(page)?.[1] ?? '', response.url);
    const [packed, plain] = await Promise.all([
      fetch(address),
      fetch(address, { headers: { 'accept-encoding': 'identity' } }),
    ]);
    expect(Object.fromEntries(packed.headers)).toMatchObject({
      'content-encoding': 'gzip',
      'cache-control': expect.stringContaining('immutable'),
    });
    expect(plain.headers.get('content-encoding')).toBeNull();
    expect((await packed.text()) === (await plain.text())).toBe(true);
  });

  test('without introspection, no page tells of the models', async () => {
    const { gateway } = await rig.another({ introspection: false });
    const headers = { accept: 'text/html' };
    expect((await gateway.fetch(`${ENDPOINT}?page=models`, { headers })).status).toBe(404);
    expect(await (await gateway.fetch(ENDPOINT, { headers })).text()).not.toMatch(/page=models|limit: 5/);
  });

  test('a persisted query is asked for once, then known by its hash', async () => {
    const query = '{ tag(id: 2) { id } }';
    const extensions = {
      persistedQuery: { version: 1, sha256Hash: createHash('sha256').update(query).digest('hex') },
    };
    const send = async (body: object) =>
      (
        await rig.gateway.fetch(ENDPOINT, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify(body),
        })
      ).json();
    expect(await send({ extensions })).toMatchObject({
      errors: [{ extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' } }],
    });
    await send({ query, extensions });
    expect(await send({ extensions })).toEqual({ data: { tag: { id: '2' } } });
  });

  test('each operation is one log line, without its text or variables', async () => {
    const gateway = await rig.another();
    const response = await gateway.post(
      'query Named($t: String) { tag(id: 1) { id } books(limit: 1, filter: {id: {eq: 1}}, offset: -1) { id } t: tags(limit: 0, filter: {label: {eq: $t}}) { id } }',
      { t: 'private' },
      { 'x-request-id': 'not "plain"' },
    );
    await gateway.run('{ broken');
    const lines = gateway.logs.filter(({ msg }) => msg === 'operation');
    expect(lines).toMatchObject([
      {
        requestId: response.headers.get('x-request-id'),
        operationType: 'query',
        operationName: 'Named',
        durationMs: expect.any(Number),
        upstreamCalls: 1,
        errorCodes: ['BAD_USER_INPUT'],
      },
      { operationType: 'invalid', upstreamCalls: 0 },
    ]);
    expect(JSON.stringify(lines)).not.toMatch(/private|plain/);
  });

  test('metrics count operations and calls under labels that callers cannot add to', async () => {
    const gateway = await rig.another();
    for (const name of ['Alpha', 'Beta']) await gateway.data(`query ${name} { tag(id: 1) { id } }`);
    await gateway.run('{ secrets { id } }');
    const text = await (await gateway.gateway.fetch('http://gateway/metrics')).text();
    expect(text.split('\n')).toEqual(
      expect.arrayContaining([
        'restless_graphql_operations_total{type="query",outcome="ok"} 2',
        'restless_graphql_operations_total{type="query",outcome="UNAUTHENTICATED"} 1',
        'restless_graphql_upstream_calls_total{method="GET",outcome="2xx"} 2',
        'restless_graphql_ready 1',
      ]),
    );
    expect(text).not.toMatch(/Alpha|tag/);
  });
});
