import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { runCommand } from '../support/command.ts';
import { type Json, startGateway, useRig } from '../support/gateway.ts';
import { overSocket, overSse } from '../support/live.ts';
import { faults, isWrite } from '../support/proxy.ts';
import { spawnCli, startServe } from '../support/serve.ts';

const folder = await mkdtemp(join(tmpdir(), 'serve-'));
afterAll(() => rm(folder, { recursive: true }));

async function saved(name: string, content: unknown) {
  await writeFile(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content));
  return join(folder, name);
}

describe.each(STACKS)('starting on %s', (stack) => {
  const rig = useRig(stack, 'lab');
  const published = async (): Promise<Json> =>
    (await fetch(`${rig.backend.url}/api/flask-restless-datamodel`)).json();

  test.each(['', '/', '/api', '/api/'])('takes the upstream with the path "%s"', async (path) => {
    const gateway = await rig.another({ upstream: rig.proxy.url + path });
    expect(await gateway.data('{ tag(id: 1) { id } }')).toEqual({ tag: { id: '1' } });
  });

  test('detects the dialect of a bare datamodel file from a model that nobody may read', async () => {
    const datamodel = await saved(`${stack}.json`, { Secret: (await published()).Secret });
    const { gateway, logs } = await startGateway(rig.proxy.url, { datamodel });
    await gateway.close();
    expect(logs.at(-1)).toMatchObject({
      msg: 'schema ready',
      dialect: stack === 'classic' ? 'classic' : 'jsonapi',
    });
    const reachingHooks = rig.proxy.calls.filter(
      ({ method, url, status }) =>
        method === 'GET' && url.includes('secret') && status !== 406 && status !== 400,
    );
    // One search, which matches no row, tells 0.17 from older releases.
    const forNoRow = '/api/secret?q={"filters":[{"and":[{"name":"id","op":"is_null"}]}]}';
    expect(reachingHooks.map(({ url }) => url)).toEqual(stack === 'classic' ? [forNoRow] : []);
  });

  test('takes the datamodel from a URL, and leaves out a model that has no route', async () => {
    const { Tag, Book } = await published();
    rig.proxy.inject(
      ({ url }) => url === '/model.json',
      faults.status(200, JSON.stringify({ Tag, Book, Ghost: { ...Tag, collection_name: 'ghost' } })),
    );
    const gateway = await rig.another({ datamodel: `${rig.proxy.url}/model.json` });
    expect(gateway.warnings()).toContain('Ghost is left out: the server has no route /api/ghost.');
    expect((await gateway.data('{ tag(id: 1) { books(limit: 1) { id } } }')).tag.books).toEqual([
      { id: '1' },
    ]);
  });
});

describe('the serve command', () => {
  const rig = useRig(STACKS[0], 'lab');
  const isDatamodel = ({ url }: { url: string }) => url.includes('flask-restless-datamodel');

  test('may start before the upstream: it says why once, is healthy, and becomes ready', async () => {
    await rig.backend.kill();
    const server = await startServe(['--upstream', rig.backend.url], { waits: false });
    expect((await server.logged('Cannot reach')).msg).toMatch(/ECONNREFUSED.*--upstream/);
    const statuses = async () => [
      (await server.get('/healthz')).status,
      (await server.get('/readyz')).status,
      (await server.post('{ __typename }')).status,
    ];
    expect(await statuses()).toEqual([200, 503, 503]);
    expect(await server.error('{ __typename }')).toMatchObject({ code: 'UPSTREAM_UNAVAILABLE' });
    await rig.backend.start();
    await server.logged('schema ready');
    expect(await statuses()).toEqual([200, 200, 200]);
    expect(server.logs().filter(({ msg }) => msg.includes('ECONNREFUSED'))).toHaveLength(1);
  });

  test('reloads on SIGHUP, and keeps its schema when the new datamodel is bad', async () => {
    const { Tag, Publisher }: Json = await (
      await fetch(`${rig.backend.url}/api/flask-restless-datamodel`)
    ).json();
    const datamodel = await saved('reloaded.json', { Tag });
    const server = await startServe(['--upstream', rig.backend.url, '--datamodel', datamodel]);
    expect(await server.error('{ publishersCount }')).toMatchObject({ code: 'BAD_USER_INPUT' });

    await saved('reloaded.json', { Tag, Publisher });
    server.child.kill('SIGHUP');
    await server.logged('schema reloaded');
    await saved('reloaded.json', '{"Tag": ');
    server.child.kill('SIGHUP');
    await server.logged('was not reloaded');
    expect(await server.data('{ publishersCount }')).toEqual({ publishersCount: 10 });
  });

  test('infers at startup, and tells a person where to go and how models are served', async () => {
    const args = ['--port', '0', '--upstream', new URL(rig.backend.url).host, '--collections', 'tag'];
    const { lines } = spawnCli(['serve', ...args], { env: { RESTLESS_GRAPHQL_LOG_FORMAT: 'TEXT' } });
    const printed = (pattern: RegExp) =>
      vi.waitUntil(() => pattern.exec(lines.join('\n')), { timeout: 50_000, interval: 20 });
    const [, url] = await printed(
      /GraphiQL +(http\S+)\n +Server +Flask-Restless.*\d+ models, inferred\n +Reads +over REST .*\n +Writes +step by step, with undo/,
    );
    const response = await fetch(`${url}?query=query Named{tag(id:1){id}}`);
    expect(await response.json()).toEqual({ data: { tag: { id: '1' } } });
    await printed(/^\d\d:\d\d:\d\d info +query Named +\d+ ms +\d+ upstream call/m);
  });

  test('answers a request that offers h2c, and on SIGTERM closes its streams and exits', async () => {
    const server = await startServe(['--upstream', rig.backend.url]);
    const offer = {
      connection: 'Upgrade, HTTP2-Settings',
      upgrade: 'h2c',
      'content-type': 'application/json',
    };
    const [reply] = await once(
      request(server.url, { method: 'POST', headers: offer }).end('{"query": "{ __typename }"}'),
      'response',
    );
    expect(await json(reply)).toEqual({ data: { __typename: 'Query' } });

    const query = 'subscription { tag(id: 1) { id } }';
    const socket = overSocket(server.url);
    const [events, messages] = [overSse(server.url).subscribe(query), socket.subscribe(query)];
    await Promise.all([events.next(), messages.next()]);
    server.child.kill('SIGTERM');
    expect(await events.rest()).toMatchObject([
      { errors: [{ extensions: { code: 'UPSTREAM_UNAVAILABLE' } }] },
    ]);
    await expect(messages.next()).rejects.toMatchObject({ code: 1001 });
    expect((await server.exited).code).toBe(0);
  });

  test('reloads on an interval', async () => {
    const { gateway } = await rig.another({ reloadSeconds: 0.05 });
    const first = gateway.schema;
    await vi.waitFor(() => expect(gateway.schema === first).toBe(false), 20_000);
    await gateway.close();
  });

  test('on SIGTERM finishes a save whose caller has gone, and exits', async () => {
    const server = await startServe(['--upstream', rig.proxy.url]);
    const caller = new AbortController();
    rig.proxy.inject(
      isWrite,
      async ({ pass }) => {
        caller.abort();
        server.child.kill('SIGTERM');
        await server.logged('draining');
        await pass();
      },
      1,
    );
    const query =
      'mutation { save(input: {tags: [{data: {label: "drained"}}, {data: {label: "drained"}}]}) { __typename } }';
    await fetch(server.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
      signal: caller.signal,
    }).catch(() => {});
    expect((await server.exited).code).toBe(0);
    expect(await rig.backend.sql("SELECT label FROM tag WHERE label = 'drained'")).toHaveLength(2);
  });

  test('on SIGTERM answers a running query first', async () => {
    const server = await startServe(['--upstream', rig.proxy.url]);
    rig.proxy.inject(
      () => true,
      async ({ pass }) => {
        server.child.kill('SIGTERM');
        await server.logged('draining');
        await pass();
      },
      1,
    );
    expect(await server.data('{ tag(id: 1) { id } }')).toEqual({ tag: { id: '1' } });
    expect((await server.exited).code).toBe(0);
  });

  test('cancels the reads of a caller who goes away', async () => {
    const server = await startServe(['--upstream', rig.proxy.url]);
    const caller = new AbortController();
    rig.proxy.clear();
    rig.proxy.inject(
      () => true,
      () => caller.abort(),
    );
    await fetch(`${server.url}?query={books(limit:1){author{name}}}`, { signal: caller.signal }).catch(
      () => {},
    );
    await server.logged('operation');
    await vi.waitFor(() => expect(rig.proxy.calls).toMatchObject([{ abandoned: true }]));
  });

  test.each([
    [
      'no datamodel',
      faults.status(404),
      /publishes no datamodel[\s\S]*restless-graphql serve --upstream http\S+ --collections/,
    ],
    ['a page for a datamodel', faults.status(200), /publishes no datamodel/],
    [
      'a wrong datamodel',
      faults.status(200, '{"Tag": {"pk_name": "id", "attributes": {}}}'),
      /Tag\.collection_name/,
    ],
  ])('with %s exits with one message', async (_name, fault, message) => {
    rig.proxy.inject(isDatamodel, fault);
    const { code, stderr } = await spawnCli(['serve', '--port', '0', '--upstream', rig.proxy.url]).exited;
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(stderr).not.toContain('    at ');
  });

  test('names a busy port', async () => {
    const { code, stderr } = await spawnCli([
      'serve',
      '--port',
      new URL(rig.proxy.url).port,
      '--upstream',
      rig.proxy.url,
    ]).exited;
    expect([code, stderr]).toEqual([1, expect.stringContaining('the port is in use')]);
  });
});

describe('the command line', () => {
  test.each([
    [['serve'], 'No upstream is set'],
    [['serve', '--upstrem', 'x'], 'Did you mean "upstream"'],
    [['serve', '--upstream', 'ftp://localhost'], 'upstream: expected a URL'],
    [['serve', '--port', 'eighty'], 'port:'],
    [['schema', '--datamodel', 'a.json', '--collections', 'a'], 'Both datamodel and collections'],
    [['shema'], 'Did you mean "schema"'],
    [['schema', '--datamodel', 'nowhere.json'], 'there is no such file'],
  ])('%j fails with "%s"', async (args, message) => {
    expect(await spawnCli(args).exited).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });

  test('each command has its own help, with only its own options', async () => {
    const [serve, infer] = await Promise.all([
      runCommand(['serve', '--help']),
      runCommand(['help', 'infer']),
    ]);
    expect(serve.stdout).toMatch(/^Usage: restless-graphql serve.*--collections.*--port/s);
    expect(infer.stdout).toMatch(/^Usage: restless-graphql infer.*--collections/s);
    expect(infer.stdout).not.toContain('--port');
  });

  test('schema prints SDL from a file, with no server', async () => {
    const datamodel = await saved('offline.json', {
      Person: { pk_name: 'id', collection_name: 'person', attributes: { id: 'integer', birth_date: 'date' } },
    });
    expect(await spawnCli(['schema', '--datamodel', datamodel]).exited).toEqual({
      code: 0,
      stdout: expect.stringContaining('birthDate: Date'),
      stderr: '',
    });
  });

  test('companion prints the Python file whole', async () => {
    const { stdout } = await spawnCli(['companion']).exited;
    expect(`${stdout}\n`).toBe(await readFile('dist/restless_graphql_companion.py', 'utf8'));
  });
});
