import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';

const LARGE = '{ computers(limit: 100) { name } }';
const SMALL = '{ team(id: 1) { name } }';
const GZIP = { 'accept-encoding': 'br, gzip' };

const rig = useRig(STACKS[0], 'demo', { config: { corsOrigins: ['https://app.example'] } });

/** Without fetch, which would unpack the body. */
async function open(
  method: string,
  query: string,
  headers: Record<string, string>,
): Promise<IncomingMessage> {
  const search = method === 'GET' ? `?${new URLSearchParams({ query })}` : '';
  const outgoing = request(`${await listen(rig.gateway)}/graphql${search}`, {
    method,
    headers: { 'content-type': 'application/json', ...headers },
  });
  onTestFinished(() => void outgoing.destroy());
  outgoing.end(method === 'GET' ? undefined : JSON.stringify({ query }));
  return (await once(outgoing, 'response'))[0].on('error', () => {});
}

async function send(method: string, query: string, headers: Record<string, string> = {}) {
  const response = await open(method, query, headers);
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

describe('compression', () => {
  test.each(['GET', 'POST'])('packs a large answer to a %s, and keeps its headers', async (method) => {
    const plain = await send(method, LARGE);
    const packed = await send(method, LARGE, { ...GZIP, origin: 'https://app.example' });
    expect(gunzipSync(packed.body)).toEqual(plain.body);
    expect(packed.headers).toMatchObject({
      'content-encoding': 'gzip',
      'content-length': String(packed.body.length),
      'content-type': plain.headers['content-type'],
      'cache-control': 'private, no-cache',
      'access-control-allow-origin': 'https://app.example',
    });
    expect(packed.headers.vary).toMatch(/Origin.*accept-encoding/);
    expect(plain.headers.vary).toContain('accept-encoding');
  });

  test.each([
    ['a small answer', SMALL, GZIP],
    ['a caller who refuses gzip', LARGE, { 'accept-encoding': 'gzip;q=0, deflate' }],
    ["another site's GET", LARGE, { ...GZIP, 'sec-fetch-site': 'cross-site' }],
    ['an event stream', `subscription ${LARGE}`, { ...GZIP, accept: 'text/event-stream' }],
  ])('leaves out %s', async (_name, query, headers) => {
    const response = await open('GET', query, headers);
    expect(response.statusCode).toBe(200);
    expect(response.headers['content-encoding']).not.toBe('gzip');
  });

  test('leaves out an answer that stays in the process', async () => {
    expect((await rig.data(LARGE, {}, GZIP)).computers).toHaveLength(100);
  });
});

describe('an ETag', () => {
  test('spares a GET its body until the answer changes', async () => {
    const { etag = '' } = (await send('GET', SMALL)).headers;
    const known = { 'if-none-match': `"other", ${etag}` };
    expect(await send('GET', SMALL, known)).toMatchObject({
      status: 304,
      headers: { etag, 'cache-control': 'private, no-cache' },
      body: Buffer.alloc(0),
    });
    await rig.backend.sql("UPDATE team SET name = 'Renamed' WHERE id = 1");
    const changed = await send('GET', SMALL, known);
    expect(changed.body.toString()).toContain('Renamed');
    expect(changed.headers.etag).not.toBe(etag);
  });

  test('does not stand in for the guards', async () => {
    const query = '{ contract(id: 1) { title } }';
    const { etag = '' } = (await send('GET', query, { authorization: 'Bearer admin' })).headers;
    expect((await send('GET', query, { 'if-none-match': etag })).body.toString()).toContain(
      'UNAUTHENTICATED',
    );
  });

  test('is not given to a POST', async () => {
    expect((await send('POST', SMALL)).headers).not.toHaveProperty('etag');
  });
});
