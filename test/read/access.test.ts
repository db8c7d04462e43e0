import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { as, ids, type Json, useRig } from '../support/gateway.ts';
import { faults, isWrite } from '../support/proxy.ts';
import { SETUPS } from '../support/ways.ts';

const untrusting = { trustEmbedded: [] };

describe.each(SETUPS)('access on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'lab', { way, config: untrusting, workers: 2 });
  const outside = test.runIf(way === 'outside');

  test('four kinds of caller at once each get their own view, on every path', async () => {
    const query = `{
      secrets { id } secret(id: 3) { title } secretsCount secretsAggregate { sum { salary } max { id } }
      secretsGrouped(by: [confidential]) { count } secretsConnection(first: 3) { totalCount nodes { id } }
      author(id: 1) {
        name secrets { id } secretsCount
        late: secrets(offset: 2, limit: 1) { id } sorted: secrets(orderBy: {title: DESC}, limit: 1) { id }
      }
    }`;
    const list = (...keys: number[]) => keys.map((key) => ({ id: String(key) }));
    const [{ name }] = await rig.backend.sql('SELECT name FROM author WHERE id = 1');
    const total = async (where: string) =>
      Number((await rig.backend.sql(`SELECT sum(salary) AS n FROM secret WHERE ${where}`))[0].n).toFixed(2);
    const refused = {
      secrets: null,
      secret: null,
      secretsCount: null,
      secretsAggregate: { sum: { salary: null }, max: { id: null } },
      secretsGrouped: null,
      secretsConnection: { totalCount: null, nodes: null },
      author: { name, secrets: null, secretsCount: null, late: null, sorted: null },
    };
    const views: Record<string, [data: Json, code?: string]> = {
      admin: [
        {
          secrets: list(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12),
          secret: { title: 'secret 3' },
          secretsCount: 12,
          secretsAggregate: { sum: { salary: await total('1 = 1') }, max: { id: '12' } },
          secretsGrouped: [{ count: 8 }, { count: 4 }],
          secretsConnection: { totalCount: 12, nodes: list(1, 2, 3) },
          author: { name, secrets: list(1, 2, 3), secretsCount: 3, late: list(3), sorted: list(3) },
        },
      ],
      developer: [
        {
          secrets: list(1, 2, 4, 5, 7, 8, 10, 11),
          secret: null,
          secretsCount: 8,
          secretsAggregate: { sum: { salary: await total('NOT confidential') }, max: { id: '11' } },
          secretsGrouped: [{ count: 8 }],
          secretsConnection: { totalCount: 8, nodes: list(1, 2, 4) },
          author: { name, secrets: list(1, 2), secretsCount: 2, late: [], sorted: list(2) },
        },
      ],
      standard: [refused, 'FORBIDDEN'],
      anonymous: [refused, 'UNAUTHENTICATED'],
    };
    const callers = Object.keys(views).flatMap(
      (role) =>
        (role === 'anonymous'
          ? [[role, {}]]
          : [
              [role, as(role)],
              [role, { cookie: `role=${role}` }],
            ]) as [string, Record<string, string>][],
    );
    await Promise.all(
      [...callers, ...callers, ...callers].map(async ([role, headers]) => {
        const { data, errors = [] } = await rig.run(query, {}, headers);
        const [expected, code] = views[role];
        expect(data, role).toEqual(expected);
        expect([...new Set(errors.map(({ extensions }) => extensions.code))], role).toEqual(
          code ? [code] : [],
        );
      }),
    );
  });

  outside("a mutation's result passes the read guard", async () => {
    // Stands for an application whose write guard is looser than its read guard.
    rig.proxy.inject(isWrite, ({ call, pass }) => {
      call.headers.authorization = 'Bearer admin';
      return pass();
    });
    const { data, errors } = await rig.run(
      'mutation { createSecret(input: {title: "mine", confidential: true}) { id title } }',
      {},
      as('developer'),
    );
    expect([data.createSecret.title, errors?.[0].extensions.code]).toEqual([null, 'NOT_FOUND']);
    await rig.backend.reset();
  });

  outside('a trusted model skips its guard, and only that model does', async () => {
    const query = '{ author(id: 1) { secretsCount } }';
    expect(await (await rig.another({ trustEmbedded: ['Secret'] })).data(query)).toEqual({
      author: { secretsCount: 3 },
    });
    expect(await (await rig.another({ trustEmbedded: ['Book'] })).error(query)).toMatchObject({
      code: 'UNAUTHENTICATED',
    });
  });

  test('a trusted copy does not open its row to a method call', async () => {
    const trusting = await rig.another({ trustEmbedded: 'all' });
    const query = 'mutation { updateAuthor(id: 1, input: {}) { secrets { title } } secretReveal(id: 3) }';
    expect(await trusting.error(query, {}, as('developer'))).toMatchObject({
      code: 'NOT_FOUND',
      path: ['secretReveal'],
    });
  });

  test('a foreign key to a hidden model is still read', async () => {
    const gateway = await rig.another({ models: { Publisher: { hidden: true } } });
    expect(await gateway.data('{ book(id: 1) { publisherId } }')).toEqual({ book: { publisherId: 1 } });
  });

  test('where the collection is forbidden, rows are still read by id and through relations', async () => {
    expect(await rig.error('{ diaries { id } }')).toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringContaining('Diaries cannot be listed'),
    });
    expect(
      await rig.data(
        '{ diary(id: 3) { title } none: diary(id: 99) { id } author(id: 1) { diaries { title } diariesCount } }',
      ),
    ).toEqual({
      diary: { title: 'diary 3' },
      none: null,
      author: { diaries: [{ title: 'diary 1' }, { title: 'diary 2' }], diariesCount: 2 },
    });
  });

  outside('where only single reads are guarded, singleReads makes the gateway use them', async () => {
    const query =
      '{ memos(limit: 1) { id } odd: memo(id: 1) { title } even: memo(id: 2) { title } author(id: 1) { memos(orderBy: {title: ASC}) { id } } }';
    expect((await rig.data(query)).odd).toEqual({ title: 'memo 1' });
    const { data, errors } = await (
      await rig.another({ trustEmbedded: 'all', models: { Memo: { singleReads: true } } })
    ).run(query);
    expect(data).toEqual({
      memos: [{ id: '1' }],
      odd: null,
      even: { title: 'memo 2' },
      author: { memos: null },
    });
    expect(errors?.map(({ extensions }) => extensions.code)).toEqual(['FORBIDDEN', 'FORBIDDEN']);
  });

  test('the config hides models, fields, relations and methods, and narrows operations', async () => {
    const { gateway } = await rig.another({
      models: {
        Secret: { hidden: true },
        Author: { fields: { age: { hidden: true }, drafts: { hidden: true } }, operations: ['read'] },
        Calculator: { methods: { fail: { hidden: true } } },
      },
    });
    const fieldsOf = (type: string) => Object.keys((gateway.schema as Json).getType(type).getFields());
    const all = [
      'Query',
      'Mutation',
      'Author',
      'AuthorFilter',
      'AuthorOrder',
      'AuthorValues',
      'SaveInput',
    ].flatMap(fieldsOf);
    expect(
      all.filter((name) => /^(secrets?|age|calculatorFail|(create|update|delete)Authors?)$/.test(name)),
    ).toEqual([]);
    expect(fieldsOf('Author')).not.toContain('drafts');
    expect(fieldsOf('Author')).toContain('memos');
  });

  describe('headers', () => {
    test('only those listed are forwarded, with the request id and trace context', async () => {
      const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
      const headers = {
        ...as('admin'),
        cookie: 'a=b',
        'x-tenant': 'one',
        'x-request-id': 'req-1',
        traceparent,
      };
      const response = await rig.post('{ tag(id: 1) { id } }', {}, headers);
      expect(response.headers.get('x-request-id')).toBe('req-1');
      expect(rig.proxy.calls[0].headers).toMatchObject({
        authorization: 'Bearer admin',
        cookie: 'a=b',
        'x-request-id': 'req-1',
        traceparent,
      });
      expect(rig.proxy.calls[0].headers).not.toHaveProperty('x-tenant');

      await (await rig.another({ forwardHeaders: ['X-Tenant'] })).post('{ tag(id: 1) { id } }', {}, headers);
      expect(rig.proxy.calls[0].headers).toHaveProperty('x-tenant', 'one');
      expect(rig.proxy.calls[0].headers).not.toHaveProperty('authorization');
    });

    test('Set-Cookie comes back', async () => {
      const gateway = await rig.another({ forwardHeaders: ['x-test-cookie'] });
      const response = await gateway.post(
        '{ tag(id: 1) { id } book(id: 1) { id } }',
        {},
        { 'x-test-cookie': 'session=abc; HttpOnly' },
      );
      expect(response.headers.getSetCookie()).toEqual(['session=abc; HttpOnly']);
    });

    test('credentials that the upstream echoes reach neither the log nor the error', async () => {
      const gateway = await rig.another({ logLevel: 'trace' });
      rig.proxy.inject(
        () => true,
        ({ call, response }) =>
          response
            .writeHead(400)
            .end(JSON.stringify({ message: `bad ${call.headers.authorization} ${call.headers.cookie}` })),
      );
      const error = await gateway.error(
        '{ tag(id: 1) { id } }',
        {},
        { authorization: 'Bearer t0ps3cret==', cookie: 'a=1; session=c00kie-value' },
      );
      expect(error.message).toContain('[redacted]');
      expect(JSON.stringify([error, gateway.logs])).not.toMatch(/t0ps3cret|c00kie-value/);
    });
  });

  test('a redirect is not followed, and one to a login page is UNAUTHENTICATED', async () => {
    expect(await rig.error('{ tags { id } }', {}, as('redirect'))).toMatchObject({ code: 'UNAUTHENTICATED' });
    rig.proxy.inject(() => true, faults.status(308, '', { location: `${rig.proxy.url}/moved` }));
    expect(await rig.error('{ tags { id } }')).toMatchObject({ code: 'UPSTREAM_ERROR' });
    expect(rig.proxy.calls.filter(({ url }) => url.startsWith('/moved'))).toEqual([]);
  });

  test.each(['../author/1', 'BE/cities', 'BE?x=1', '%2e%2e', '.', '', 'BE\r\nX: y'])(
    'the id %j cannot alter the path',
    async (id) => {
      const singly = await rig.another({ models: { Country: { singleReads: true } } });
      const { data } = await singly.run('query ($id: ID!) { country(id: $id) { id } }', { id });
      expect(data).toEqual({ country: null });
      for (const { rawUrl } of rig.proxy.calls)
        expect(rawUrl.split('?')[0]).toBe(`/api/country/${encodeURIComponent(id)}`);
    },
  );
});

describe.each(STACKS)("the gateway's own credentials on %s", (stack) => {
  const login = { RESTLESS_CLIENT_USERNAME: 'service', RESTLESS_CLIENT_PASSWORD: 'secret' };

  describe('Basic', () => {
    const rig = useRig(stack, 'lab', {
      env: { LAB_LOGIN: 'basic' },
      gatewayEnv: { ...login, RESTLESS_CLIENT_AUTH_TYPE: 'basic' },
    });

    test('read the datamodel, and serve no caller', async () => {
      expect(ids((await rig.data('{ tags(limit: 1) { id } }')).tags)).toEqual(['1']);
      expect(rig.proxy.calls[0].headers).not.toHaveProperty('authorization');
    });

    test('are asked for by name when they are missing', async () => {
      await expect(rig.another()).rejects.toThrow(/HTTP 401\. Set RESTLESS_CLIENT_USERNAME/);
    });
  });

  describe('Bearer', () => {
    const rig = useRig(stack, 'lab', { env: { LAB_LOGIN: 'bearer' }, gatewayEnv: login });
    const logins = () => rig.proxy.calls.filter(({ url }) => url === '/api/auth').length;

    test('log in again, once, when the token expires', async () => {
      expect([await rig.gateway.reload(), logins()]).toEqual([true, 0]);
      await fetch(`${rig.backend.url}/__test/expire-tokens`, { method: 'POST' });
      expect([await rig.gateway.reload(), logins()]).toEqual([true, 1]);
      rig.proxy.inject(({ url }) => url.includes('datamodel'), faults.status(401));
      expect([await rig.gateway.reload(), logins()]).toEqual([false, 2]);
    });

    test('with a wrong password fail without showing it', async () => {
      const failure = await rig
        .another({}, { ...login, RESTLESS_CLIENT_PASSWORD: 'wr0ng-pass' })
        .catch(String);
      expect(failure).toMatch(/RESTLESS_CLIENT_/);
      expect(failure).not.toContain('wr0ng-pass');
    });
  });

  describe('a fixed token', () => {
    const rig = useRig(stack, 'lab', {
      config: { lendCredentials: true },
      gatewayEnv: { RESTLESS_CLIENT_TOKEN: 'admin' },
    });

    test('is lent only to callers who bring nothing, and its cookies stay behind', async () => {
      rig.proxy.inject(
        () => true,
        async ({ forward, response }) => {
          const { status, body } = await forward();
          response.writeHead(status, { 'set-cookie': 'session=of-the-service' }).end(body);
        },
      );
      const response = await rig.post('{ secretsCount }');
      expect([await response.json(), response.headers.getSetCookie()]).toEqual([
        { data: { secretsCount: 12 } },
        [],
      ]);
      expect(await rig.data('{ secretsCount }', {}, { cookie: 'role=developer' })).toEqual({
        secretsCount: 8,
      });
    });
  });
});
