import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { as, useRig } from '../support/gateway.ts';
import { type Call, type Fault, faults, gate, isBatch } from '../support/proxy.ts';

const isTag = ({ url }: Call) => url.startsWith('/api/tag');
const QUERY = '{ tag(id: 1) { id } publisher(id: 1) { name } }';
const WHOLE = { tag: { id: '1' }, publisher: { name: 'alpha Press' } };

const stalls: Fault = ({ response }) => response.writeHead(200, { 'content-length': 2 }).write('{');

const cutShort =
  (declaresLength: boolean): Fault =>
  async ({ forward, response }) => {
    const { body } = await forward();
    response.writeHead(200, declaresLength ? { 'content-length': body.length } : {});
    response.write(body.subarray(0, body.length >> 1), () =>
      declaresLength ? response.destroy() : response.end(),
    );
  };

describe.each(STACKS.slice(0, 1))('faults of the batch route on %s', (stack) => {
  const rig = useRig(stack, 'lab', { way: 'inside' });

  test.each([
    ['truncated JSON', cutShort(false), 'UPSTREAM_ERROR'],
    ['a body that breaks off', cutShort(true), 'UPSTREAM_UNAVAILABLE'],
    ['a reset', faults.reset, 'UPSTREAM_UNAVAILABLE'],
    ['a hang', faults.hang, 'UPSTREAM_UNAVAILABLE'],
    ['a body that hangs', stalls, 'UPSTREAM_UNAVAILABLE'],
    ['a reply that is too large', faults.status(200, ' '.repeat(2_000_000)), 'LIMIT_EXCEEDED'],
  ])('%s fails the read, and the next request is served', async (name, fault, code) => {
    const gateway = await rig.another({
      limits: { upstreamTimeoutMs: name.includes('hang') ? 2500 : 30_000, upstreamResponseBytes: 1_000_000 },
    });
    rig.proxy.inject(isBatch, fault);
    expect(await gateway.error('{ tag(id: 1) { id } }')).toMatchObject({ code });
    rig.proxy.clear();
    expect(await gateway.data(QUERY)).toEqual(WHOLE);
  });

  test('a batch has the same default headers as a REST call', async () => {
    const outside = await rig.another({ direct: false });
    rig.proxy.clear();
    for (const gateway of [rig, outside]) await gateway.data('{ tag(id: 1) { id } }');
    expect(rig.proxy.calls.map(isBatch)).toContain(true);
    expect(new Set(rig.proxy.calls.map(({ headers }) => headers['user-agent'])).size).toBe(1);
  });
});

describe.each(STACKS)('faults of %s', (stack) => {
  const rig = useRig(stack, 'lab');
  const tagCalls = () => rig.proxy.calls.filter(isTag);
  const arrived = (count: number) => vi.waitFor(() => expect(rig.proxy.calls).toHaveLength(count), 10_000);

  test.each([
    ['an HTML 500', faults.status(500), 'UPSTREAM_ERROR', 1],
    ['an HTML 200', faults.status(200), 'UPSTREAM_ERROR', 1],
    ['an HTML 404', faults.status(404), 'UPSTREAM_ERROR', 1],
    [
      'JSON of another shape',
      faults.status(200, '{"data": [1], "objects": [1], "num_results": 1}'),
      'UPSTREAM_ERROR',
      1,
    ],
    ['truncated JSON', cutShort(false), 'UPSTREAM_ERROR', 1],
    ['a body that breaks off', cutShort(true), 'UPSTREAM_UNAVAILABLE', 3],
    ['a 503', faults.status(503), 'UPSTREAM_UNAVAILABLE', 3],
    ['a reset', faults.reset, 'UPSTREAM_UNAVAILABLE', 3],
    ['a hang', faults.hang, 'UPSTREAM_UNAVAILABLE', 1],
    ['a reply that is too large', faults.status(200, ' '.repeat(2_000_000)), 'LIMIT_EXCEEDED', 1],
  ])('%s fails its own field only, and the next request is served', async (name, fault, code, attempts) => {
    const gateway = await rig.another({
      limits: { upstreamTimeoutMs: name === 'a hang' ? 2500 : 30_000, upstreamResponseBytes: 1_000_000 },
    });
    rig.proxy.inject(isTag, fault);
    const result = await gateway.run(QUERY);
    expect(result).toMatchObject({
      data: { ...WHOLE, tag: null },
      errors: [{ path: ['tag'], extensions: { code } }],
    });
    expect(JSON.stringify(result)).not.toMatch(/127\.0\.0\.1|Oops/);
    expect(tagCalls()).toHaveLength(attempts);
    rig.proxy.clear();
    expect(await gateway.data(QUERY)).toEqual(WHOLE);
  });

  test('a passing fault is retried away', async () => {
    rig.proxy.inject(isTag, faults.reset, 1);
    rig.proxy.inject(isTag, faults.status(502), 1);
    expect(await rig.data(QUERY)).toEqual(WHOLE);
  });

  test('a restart is survived', async () => {
    await rig.backend.kill();
    expect(await rig.error(QUERY)).toMatchObject({ code: 'UPSTREAM_UNAVAILABLE' });
    await rig.backend.start();
    expect(await rig.data(QUERY)).toEqual(WHOLE);
  });

  test('a full queue is refused at once, while those in it are served', async () => {
    const gateway = await rig.another({ limits: { upstreamConcurrency: 1, upstreamQueue: 1 } });
    const { open, fault } = gate();
    rig.proxy.inject(isTag, fault);
    const admitted = [gateway.data('{ tag(id: 1) { id } }')];
    await arrived(1);
    const rivals = [gateway.run('{ tag(id: 2) { id } }'), gateway.run('{ tag(id: 3) { id } }')];
    expect((await Promise.race(rivals)).errors?.[0].extensions).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      setting: 'limits.upstreamQueue',
    });
    open();
    await Promise.all(admitted);
    expect((await Promise.all(rivals)).filter(({ errors }) => !errors)).toHaveLength(1);
  });

  test('a heavy operation does not starve a light one', async () => {
    const gateway = await rig.another({ limits: { upstreamConcurrency: 1 } });
    const { open, fault } = gate();
    rig.proxy.inject(() => true, fault, 1);
    const heavy = gateway.data(
      `{ ${Array.from({ length: 20 }, (_, n) => `p${n}: publishers(offset: ${n}, limit: 1) { id }`).join(' ')} }`,
    );
    await arrived(1);
    const light = gateway.data('{ tag(id: 1) { id } }');
    await vi.waitFor(async () =>
      expect(await (await gateway.gateway.fetch('http://gateway/metrics')).text()).toContain(
        'waiting_operations 2',
      ),
    );
    open();
    await Promise.all([heavy, light]);
    expect(rig.proxy.calls.findIndex(isTag)).toBeLessThanOrEqual(2);
  });

  describe('shared reads', () => {
    const ONE = '{ publisher(id: 2) { city } }';

    test('cost ten identical callers two calls, and other callers their own', async () => {
      rig.proxy.inject(
        () => true,
        ({ pass }) => sleep(50).then(pass),
      );
      await Promise.all([...Array.from({ length: 10 }, () => rig.data(ONE)), rig.data(ONE, {}, as('admin'))]);
      expect(rig.proxy.calls.filter(({ headers }) => headers.authorization)).toHaveLength(1);
      expect(rig.proxy.calls.length).toBeLessThanOrEqual(3);
    });

    test('can be turned off', async () => {
      const gateway = await rig.another({ shareReads: false });
      await Promise.all(Array.from({ length: 5 }, () => gateway.data(ONE)));
      expect(rig.proxy.calls).toHaveLength(5);
    });

    test('never answer with what was read before a write, wherever that was made', async () => {
      const { open, opened } = gate();
      rig.proxy.inject(
        () => true,
        async ({ forward, response }) => {
          const { status, body } = await forward();
          await opened;
          response.writeHead(status).end(body);
        },
        1,
      );
      const early = rig.data(ONE);
      await vi.waitUntil(() => rig.proxy.calls[0]?.status, 10_000);
      await rig.backend.sql("UPDATE publisher SET city = 'written' WHERE id = 2");
      expect(await rig.data(ONE)).toEqual({ publisher: { city: 'written' } });
      open();
      expect((await early).publisher.city).not.toBe('written');
    });

    test('never give two callers one new cookie', async () => {
      let sessions = 0;
      rig.proxy.inject(
        () => true,
        async ({ forward, response }) => {
          const { status, body } = await forward();
          response.writeHead(status, { 'set-cookie': `session=${++sessions}` }).end(body);
        },
      );
      const responses = await Promise.all(Array.from({ length: 6 }, () => rig.post(ONE)));
      expect(new Set(responses.flatMap(({ headers }) => headers.getSetCookie())).size).toBe(6);
    });
  });
});
