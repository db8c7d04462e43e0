import { once } from 'node:events';
import { get } from 'node:http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import type { GatewayConfig } from '../../src/index.ts';
import { STACKS } from '../support/backend.ts';
import { as, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { overSocket, overSse } from '../support/live.ts';
import { faults, gate, isWrite } from '../support/proxy.ts';

const LABEL = 'subscription { tag(id: 1) { label } }';
const labelled = (label: string) => ({ data: { tag: { label } } });
const failed = (extensions: object) => ({ errors: [{ extensions }] });
const WAIT = { timeout: 20_000, interval: 10 };
/** No poll comes by itself within a test. */
const NEVER = 3600;

const rig = useRig(STACKS[0], 'lab', { resets: true });
const relabel = (label: string) => rig.backend.sql('UPDATE tag SET label = :label WHERE id = 1', { label });
const afterPolls = (count: number, from = rig.proxy.calls.length) =>
  vi.waitUntil(() => rig.proxy.calls.length > from + count, WAIT);

async function serve(config: GatewayConfig = {}) {
  const started = await rig.another({ pollSeconds: 0.05, ...config });
  onTestFinished(() => started.gateway.close());
  const gauge = async (name: string) => {
    const text = await (await started.gateway.fetch('http://gateway/metrics')).text();
    return Number(new RegExp(`^restless_graphql_${name} (.*)`, 'm').exec(text)?.[1]);
  };
  return { ...started, gauge, url: `${await listen(started.gateway)}/graphql` };
}

describe.each([
  ['SSE', overSse],
  ['a WebSocket', overSocket],
])('a subscription over %s', (_name, connect) => {
  test('gives the result now and when the database changes, and nothing in between', async () => {
    const { url, gauge } = await serve();
    await relabel('first');
    const stream = connect(url).subscribe(
      'subscription ($id: ID!) { ...root } fragment root on Subscription { tag(id: $id) { label } }',
      { id: 1 },
    );
    expect(await stream.next()).toEqual(labelled('first'));
    await afterPolls(2);
    await relabel('second');
    expect(await stream.next()).toEqual(labelled('second'));
    await stream.stop();
    await vi.waitUntil(async () => (await gauge('live_queries')) === 0, WAIT);
  });

  test('polls as its caller, and ends when the right is lost', async () => {
    const { url } = await serve();
    const query = 'subscription { secretsCount }';
    const stream = connect(url, as('admin')).subscribe(query);
    expect(await stream.next()).toEqual({ data: { secretsCount: expect.any(Number) } });
    expect(await connect(url).subscribe(query).rest()).toMatchObject([failed({ code: 'UNAUTHENTICATED' })]);
    rig.proxy.inject(() => true, faults.status(403, '{"message": "no more"}'));
    expect(await stream.rest()).toMatchObject([failed({ code: 'FORBIDDEN' })]);
  });

  test('a reader who takes nothing is dropped, and others go on', async () => {
    const { url, gauge } = await serve({ limits: { slowReaderMs: 1500 } });
    const query = `subscription { tag(id: 1) { ${[...'abcdefghij'].map((alias) => `${alias}: label`)} } }`;
    await (connect === overSse ? deafOverSse : deafOverSocket)(url, query);
    const healthy = connect(url).subscribe('subscription { tagsCount }');
    const { data } = await healthy.next();
    let round = 0;
    await vi.waitUntil(
      async () => {
        await relabel(String(round++).padEnd(300_000, '.'));
        return (await gauge('subscriptions')) === 1;
      },
      { ...WAIT, interval: 200 },
    );
    await rig.backend.sql("INSERT INTO tag (id, label) VALUES (9999, 'new')");
    expect(await healthy.next()).toEqual({ data: { tagsCount: data.tagsCount + 1 } });
  });
});

async function deafOverSse(url: string, query: string) {
  const request = get(`${url}?${new URLSearchParams({ query })}`, {
    headers: { accept: 'text/event-stream' },
  });
  const [response] = await once(request, 'response');
  response.on('error', () => {});
}

async function rawSocket(url: string) {
  const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws');
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  socket.send('{"type": "connection_init"}');
  await once(socket, 'message');
  return socket;
}

async function deafOverSocket(url: string, query: string) {
  const socket = await rawSocket(url);
  socket.send(JSON.stringify({ type: 'subscribe', id: '1', payload: { query } }));
  await once(socket, 'message');
  socket.pause();
}

describe('polling', () => {
  test('is shared by identical callers only, and follows a write through the gateway at once', async () => {
    const { url, data, gauge } = await serve({ pollSeconds: NEVER });
    const streams = [
      overSse(url, as('admin')),
      overSse(url, as('admin')),
      overSocket(url, { headers: { Authorization: 'Bearer admin' } }, { 'user-agent': 'node' }),
      overSse(url, as('guest')),
      overSse(url, { ...as('admin'), 'x-forwarded-for': '203.0.113.9' }),
    ].map((client) => client.subscribe(LABEL));
    await Promise.all(streams.map(({ next }) => next()));
    expect([await gauge('subscriptions'), await gauge('live_queries')]).toEqual([5, 3]);

    await data('mutation { updateTag(id: 1, input: {label: "written"}) { id } }');
    for (const { next } of streams) expect(await next()).toEqual(labelled('written'));
  });

  test("gives a newcomer a fresh result, not the last poll's", async () => {
    const { url } = await serve({ pollSeconds: NEVER });
    await overSse(url).subscribe(LABEL).next();
    await relabel('since');
    expect(await overSse(url).subscribe(LABEL).next()).toEqual(labelled('since'));
  });

  test('tells of an outage once, and goes on after it', async () => {
    const stream = overSse((await serve()).url).subscribe(LABEL);
    const before = await stream.next();
    rig.proxy.inject(() => true, faults.status(500), 3);
    expect(await stream.next()).toMatchObject(failed({ code: 'UPSTREAM_ERROR' }));
    expect(await stream.next()).toEqual(before);
  });

  test('leaves most of the upstream to ordinary operations', async () => {
    const { url, data, gauge } = await serve({ limits: { upstreamConcurrency: 4 } });
    const held = gate();
    rig.proxy.inject(({ headers }) => headers.authorization !== undefined, held.fault);
    const streams = [...'abcdefgh'].map((caller) => overSse(url, as(caller)).subscribe(LABEL).next());
    await vi.waitUntil(async () => (await gauge('live_queries')) === 8 && rig.proxy.calls.length > 0, WAIT);
    expect(await data('{ tag(id: 1) { id } }')).toEqual({ tag: { id: '1' } });
    expect(rig.proxy.calls.filter(({ headers }) => headers.authorization)).toHaveLength(1);
    held.open();
    await Promise.all(streams);
  });

  test("passes a plugin's guard each time, and keeps apart the callers that it can tell apart", async () => {
    const allowed = new Set(['good']);
    const onExecute = ({ args, setResultAndStopExecution }) => {
      if (!allowed.has(args.contextValue.request.headers.get('x-key')))
        setResultAndStopExecution({ data: null });
    };
    const { url } = await serve({ plugins: [{ onExecute }] });
    const stream = overSocket(url, {}, { 'x-key': 'good' }).subscribe(LABEL);
    expect(await stream.next()).toHaveProperty('data.tag.label');
    expect(await overSocket(url, {}, { 'x-key': 'bad' }).subscribe(LABEL).next()).toEqual({ data: null });
    allowed.clear();
    expect(await stream.next()).toEqual({ data: null });
  });

  test('serves everyone in turn when there is room for only one result at a time', async () => {
    const { url } = await serve({ pollSeconds: NEVER, limits: { subscriptionBytes: 5000 } });
    const label = 'x'.repeat(4000);
    await relabel(label);
    const results = await Promise.all([1, 2, 3].map(() => overSse(url).subscribe(LABEL).next()));
    expect(results).toEqual([1, 2, 3].map(() => labelled(label)));
  });

  test.each([
    ['subscriptions', 1],
    ['liveQueries', 1],
    ['subscriptionBytes', 250],
  ])('is bounded by limits.%s', async (name, limit) => {
    const client = overSocket((await serve({ limits: { [name]: limit } })).url);
    await client.subscribe(LABEL).next();
    await expect(client.subscribe('subscription { tagsCount }').next()).rejects.toMatchObject([
      { extensions: { code: 'LIMIT_EXCEEDED', setting: `limits.${name}` } },
    ]);
  });

  test('is refused with the fix to a client that takes only JSON', async () => {
    const { error, gauge } = await serve();
    expect((await error(LABEL, {}, { accept: 'application/json' })).message).toContain('text/event-stream');
    expect(await gauge('subscriptions')).toBe(0);
  });
});

describe('a WebSocket', () => {
  test('is refused to a foreign page', async () => {
    const { url } = await serve({ corsOrigins: ['https://app.example'] });
    const from = (origin: string) => overSocket(url, {}, { origin }).subscribe(LABEL).next();
    for (const origin of ['https://app.example', new URL(url).origin])
      expect(await from(origin)).toHaveProperty('data.tag.label');
    for (const origin of ['https://other.example', 'null'])
      await expect(from(origin)).rejects.toMatchObject({ message: expect.stringContaining('403') });
  });

  test('takes from its parameters only forwarded headers that are fit to be one', async () => {
    const { url } = await serve();
    await overSocket(url, { 'x-forwarded-for': '203.0.113.9' }, { cookie: 'a=b' }).subscribe(LABEL).next();
    expect(rig.proxy.calls[0].headers).toMatchObject({ cookie: 'a=b', 'x-forwarded-for': '127.0.0.1' });
    const broken = overSocket(url, { authorization: 'a\r\nb' }).subscribe(LABEL);
    await expect(broken.next()).rejects.toMatchObject({ code: 4403 });
  });

  test('runs queries within the limits, and keeps a long integer exact', async () => {
    const { url } = await serve({ limits: { depth: 2 } });
    await expect(overSocket(url).subscribe('{ tags { books { id } } }').next()).rejects.toEqual([
      {
        message: expect.any(String),
        extensions: { code: 'LIMIT_EXCEEDED', setting: 'limits.depth', limit: 2 },
      },
    ]);
    const socket = await rawSocket(url);
    const query = 'query ($id: ID!) { tag(id: $id) { id } }';
    socket.send(
      `{"type": "subscribe", "id": "1", "payload": {"query": "${query}", "variables": {"id": 9007199254740993}}}`,
    );
    await once(socket, 'message');
    expect(rig.proxy.calls[0].url).toContain('9007199254740993');
  });

  test('answers a running mutation before a shutdown closes it', async () => {
    const { url, gateway } = await serve();
    rig.proxy.inject(isWrite, ({ pass }) => Promise.all([gateway.close(), pass()]), 1);
    const mutation = overSocket(url).subscribe('mutation { createTag(input: {label: "last"}) { label } }');
    expect(await mutation.rest()).toEqual([{ data: { createTag: { label: 'last' } } }]);
  });
});
