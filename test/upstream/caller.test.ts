import { describe, expect, test, vi } from 'vitest';
import type { GatewayConfig } from '../../src/index.ts';
import { CookieJar } from '../../src/upstream/session/cookie-jar.ts';
import { STACKS } from '../support/backend.ts';
import { clientFor, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { gate, isWrite } from '../support/proxy.ts';

const TAG = '{ tag(id: 1) { id } }';
const rig = useRig(STACKS[0], 'lab', { resets: true });

describe("the caller's address", () => {
  const behind = { trustedProxies: ['loopback', '192.0.2.0/24'] };
  test.each<[GatewayConfig, string | undefined, string | undefined, string | undefined]>([
    [{}, undefined, '127.0.0.1', 'https'],
    [{}, '203.0.113.9', '203.0.113.9', 'https'],
    [{}, '127.0.0.1, 203.0.113.9:4711', '203.0.113.9', 'https'],
    [{}, '[2001:db8::1]:443', '2001:db8::1', 'https'],
    [{}, '127.0.0.1, <b>', 'unknown', 'https'],
    [behind, '127.0.0.1, 203.0.113.9, 192.0.2.7', '203.0.113.9, 192.0.2.7', 'https'],
    [{ trustedProxies: [] }, '203.0.113.9', '127.0.0.1', 'http'],
    [{ forwardAddress: false }, '203.0.113.9', undefined, undefined],
  ])('with %j, "%s" is passed on as "%s"', async (config, claimed, address, protocol) => {
    const url = `${await listen((await rig.another(config)).gateway)}/graphql`;
    const headers = { 'x-forwarded-proto': 'https', ...(claimed && { 'x-forwarded-for': claimed }) };
    await clientFor((init) => fetch(url, init)).data(TAG, {}, headers);
    const [{ headers: sent }] = rig.proxy.calls;
    expect([sent['x-forwarded-for'], sent['x-forwarded-proto']]).toEqual([address, protocol]);
  });

  test('keeps reads from two addresses apart', async () => {
    const { data } = await rig.another({ limits: { upstreamConcurrency: 1 } });
    const held = gate();
    rig.proxy.inject(() => true, held.fault, 1);
    const first = data('{ tag(id: 2) { id } }');
    await vi.waitUntil(() => rig.proxy.calls.length > 0, 20_000);
    const addresses = ['203.0.113.1', '203.0.113.1', '203.0.113.2'];
    const reads = addresses.map((address) => data(TAG, {}, { 'x-forwarded-for': address }));
    held.open();
    await Promise.all([first, ...reads]);
    expect(rig.proxy.calls.slice(1).map(({ headers }) => headers['x-forwarded-for'])).toEqual(
      addresses.slice(1),
    );
  });
});

describe('a cookie that the upstream sets', () => {
  test("goes with the operation's later calls, and back to the caller", async () => {
    let count = 0;
    rig.proxy.inject(isWrite, async ({ forward, response }) => {
      const { status, headers, body } = await forward();
      response.writeHead(status, { ...headers, 'set-cookie': `n=${++count}; Path=/; HttpOnly` }).end(body);
    });
    const create = 'createTag(input: {label: "x"}) { id }';
    const response = await rig.post(
      `mutation { a: ${create} b: ${create} }`,
      {},
      { cookie: 'n=0; other=kept' },
    );
    expect(rig.proxy.writes().map(({ headers }) => headers.cookie)).toEqual([
      'n=0; other=kept',
      'n=1; other=kept',
    ]);
    expect(response.headers.getSetCookie()).toEqual(['n=2; Path=/; HttpOnly']);
  });

  test.each([
    ['a="x%20y=="', 'a="x%20y=="; b=2'],
    ['a=; Max-Age=0; Path=/', 'b=2'],
    ['a=; Expires=Thu, 01-Jan-1970 00:00:00 GMT', 'b=2'],
    ['a=new; Path=/api; Secure; Domain=app.example', 'a=new; b=2'],
    ['a=new; Path=/ap', 'a=1; b=2'],
  ])('as %s makes the header %s', (header, cookie) => {
    const jar = new CookieJar();
    jar.store([header]);
    expect(jar.apply({ cookie: 'a=1; b=2' }, 'http://flask/api/tag')).toEqual({ cookie });
  });
});
