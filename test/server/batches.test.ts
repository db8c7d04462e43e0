import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { type Json, type TestGateway, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { overSocket } from '../support/live.ts';

const ENDPOINT = 'http://gateway/graphql';
const TAG = '{ tag(id: 1) { id } }';
const FOUND = { data: { tag: { id: '1' } } };
const failed = (extensions: object) => ({ errors: [{ extensions }] });

const rig = useRig(STACKS[0], 'lab', { resets: true });

async function send({ gateway }: TestGateway, body: unknown): Promise<Json> {
  const init = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  };
  return (await gateway.fetch(ENDPOINT, init)).json();
}
const batch = (gateway: TestGateway, ...queries: string[]) =>
  send(
    gateway,
    queries.map((query) => ({ query })),
  );

describe('a batch', () => {
  test('answers and logs each operation by itself', async () => {
    const gateway = await rig.another();
    expect(
      await batch(gateway, `query One ${TAG}`, '{ nothing }', 'subscription { tagsCount }'),
    ).toMatchObject([
      FOUND,
      failed({ code: 'BAD_USER_INPUT' }),
      { errors: [{ message: 'A subscription cannot be part of a batch.' }] },
    ]);
    expect(gateway.logs.filter(({ msg }) => msg === 'operation')).toMatchObject([
      { operationName: 'One', upstreamCalls: 1 },
      { operationType: 'invalid', errorCodes: ['BAD_USER_INPUT'] },
      { operationType: 'subscription', upstreamCalls: 0 },
    ]);
  });

  test('runs in order when it writes, also past an operation that fails', async () => {
    const write = (label: string) => `mutation { updateTag(id: 1, input: {label: "${label}"}) { id } }`;
    const read = '{ tag(id: 1) { label } }';
    const results = await send(
      rig,
      [write('a'), read, undefined, write('b'), read].map((query) => ({ query })),
    );
    expect(results.map(({ data }) => data?.tag?.label)).toEqual([undefined, 'a', undefined, undefined, 'b']);
  });

  test.each([
    ['upstreamReads', 2],
    ['responseObjects', 2],
  ])('shares limits.%s', async (name, limit) => {
    const gateway = await rig.another({ limits: { [name]: limit } });
    expect(await batch(gateway, TAG, TAG)).toEqual([FOUND, FOUND]);
    const results = await batch(gateway, TAG, TAG, TAG);
    expect(results.find(({ errors }) => errors)).toMatchObject(failed({ setting: `limits.${name}` }));
  });

  test.each([
    [Array(11).fill({ query: TAG }), { setting: 'limits.batchOperations' }],
    [[], { code: 'BAD_USER_INPUT' }],
    [[{ query: TAG }, null], { code: 'BAD_USER_INPUT' }],
  ])('that is too long, empty or malformed runs nothing (%#)', async (body, extensions) => {
    expect([await send(rig, body), rig.proxy.calls]).toMatchObject([failed(extensions), []]);
  });
});

describe('trusted documents', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'trusted-'));
  afterAll(() => rm(folder, { recursive: true }));
  const trustedDocuments = join(folder, 'manifest.json');
  const listing = (manifest: unknown) => writeFile(trustedDocuments, JSON.stringify(manifest));
  const hashed = (sha256Hash: string) => ({ extensions: { persistedQuery: { version: 1, sha256Hash } } });

  test.each([
    ['GraphQL Code Generator', { abc: TAG }],
    [
      'Apollo',
      { format: 'apollo-persisted-query-manifest', version: 1, operations: [{ id: 'abc', body: TAG }] },
    ],
  ])('from %s run by id or text, and nothing else does', async (_tool, manifest) => {
    await listing(manifest);
    const gateway = await rig.another({ trustedDocuments });
    const other = '{ tag(id: 2) { id } }';
    const bodies = [
      hashed('abc'),
      { documentId: 'sha256:abc' },
      { query: '{tag(id:1){id}} # mine' },
      { ...hashed('abc'), query: other },
    ];
    expect(await send(gateway, bodies)).toEqual(bodies.map(() => FOUND));
    expect(await (await gateway.gateway.fetch(`${ENDPOINT}?documentId=abc`)).json()).toEqual(FOUND);

    rig.proxy.clear();
    const refused = [
      { query: other },
      { ...hashed('new'), query: other },
      { query: '{ __schema { types { name } } }' },
    ];
    expect(await send(gateway, refused)).toMatchObject(refused.map(() => failed({ code: 'FORBIDDEN' })));
    expect(await send(gateway, hashed('constructor'))).toMatchObject(
      failed({ code: 'PERSISTED_QUERY_NOT_FOUND' }),
    );
    expect(rig.proxy.calls).toEqual([]);
  });

  test('hold on a WebSocket too, and are read again on a reload', async () => {
    await listing({});
    const { gateway } = await rig.another({ trustedDocuments });
    const client = overSocket(`${await listen(gateway)}/graphql`);
    const query = `subscription ${TAG}`;
    await expect(client.subscribe(query).next()).rejects.toMatchObject([
      { extensions: { code: 'FORBIDDEN' } },
    ]);
    await listing({ live: query });
    await gateway.reload();
    expect(await client.subscribe(query).next()).toEqual(FOUND);
  });

  test('in another format stop the start', async () => {
    await listing({ abc: { text: TAG } });
    await expect(rig.another({ trustedDocuments })).rejects.toThrow("must map each id to a document's text");
  });
});
