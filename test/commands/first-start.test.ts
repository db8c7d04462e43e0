// What a person meets in the first five minutes: the URL, the login, the application's front door, and its version.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ensurePythonEnv, ROOT } from '../../scripts/python-env.ts';
import { banner } from '../../src/commands/terminal/banner.ts';
import { runVerification } from '../../src/commands/verify.ts';
import { validateConfig } from '../../src/config/load.ts';
import type { GatewayConfig } from '../../src/index.ts';
import { applicationRoot } from '../../src/upstream/http/urls.ts';
import { connect } from '../../src/upstream/startup/connection.ts';
import { discover } from '../../src/upstream/upstream.ts';
import { formatFindings } from '../../src/verify/report.ts';
import { about, reportOn } from '../doctor/support.ts';
import { STACKS, startTestBackend } from '../support/backend.ts';
import { as, startGateway, useRig } from '../support/gateway.ts';
import { type Fault, faults, startProxy } from '../support/proxy.ts';

const ACCOUNT = { RESTLESS_CLIENT_USERNAME: 'ann', RESTLESS_CLIENT_PASSWORD: 'sesame' };
const isDatamodel = ({ url }: { url: string }) => url.endsWith('datamodel');

async function open(upstream: string, config: GatewayConfig = {}, env = {}) {
  const started = await startGateway(upstream, config, env);
  onTestFinished(() => started.gateway.close());
  return started;
}

async function serve(app: string, env: Record<string, string>) {
  const backend = await startTestBackend('classic', app, { env });
  onTestFinished(() => backend.stop());
  return backend;
}

describe.each(STACKS.filter((stack) => stack !== 'beta'))('on %s', (stack) => {
  const rig = useRig(stack, 'library', { way: 'inside' });
  const PASTED = [
    '',
    '/api',
    '/api/v1/',
    '/api/v1/loan?page=2',
    '/api/v1/loan/1/reader',
    '/api/flask-restless-datamodel',
  ];

  test.each(PASTED)('the upstream %j leads to the companion and the login', async (path) => {
    const { data, logs } = await open(rig.proxy.url + path, { direct: true, lendCredentials: true }, ACCOUNT);
    expect(await data('{ ledgers { entry } }')).toEqual({ ledgers: [{ entry: 'rent' }] });
    expect(JSON.stringify(logs)).toContain('in SQL by the companion');
    expect(rig.proxy.calls.filter(({ body }) => body.includes('sesame')).map(({ url }) => url)).toEqual([
      '/api/auth',
    ]);
  });

  test("with no datamodel, a collection's URL is enough to infer one", async () => {
    rig.proxy.inject(isDatamodel, faults.status(404));
    const { data } = await open(`${rig.proxy.url}/api/v1/draft/1`);
    expect(await data('{ draft(id: 3) { withdrawn } }')).toEqual({ draft: { withdrawn: false } });
  });
});

test.each([
  ['/shop', '/shop'],
  ['/shop/api/v1/loan/7', '/shop'],
  ['/api/shop', '/api/shop'],
  ['/api/shop/api', '/api/shop'],
])('an application at %s is mounted at %s', (path, mount) => {
  expect(applicationRoot(`http://a${path}`, ['/api/v1'], ['/api/v1/loan'])).toBe(`http://a${mount}`);
});

describe.runIf(STACKS.includes('classic'))('the gateway', () => {
  const rig = useRig('classic', 'library', { way: 'inside' });
  const rewriting =
    (change: (datamodel: Record<string, Record<string, Record<string, unknown>>>) => void): Fault =>
    async ({ forward, response }) => {
      const datamodel = JSON.parse(String((await forward()).body));
      change(datamodel);
      response.end(JSON.stringify(datamodel));
    };

  test('does not take the datamodel of an application further up the path', async () => {
    await expect(open(`${rig.proxy.url}/shop`)).rejects.toThrow('/shop publishes no datamodel');
  });

  test.each([
    [{ loginPath: '/login' }, /login at http:\S+\/login gave no access_token \(HTTP 404\)\. Set loginPath/],
    [{ loginPath: '/account/token' }, /login at http:\S+\/account\/token .* set loginBody .* to json/],
    [{ loginPath: '/account/token', loginBody: 'json' as const }, /\(HTTP 200\)\. Set loginToken/],
  ])('names the URL and the fix when the login fails with %j', async (login, message) => {
    await expect(open(rig.proxy.url, login, ACCOUNT)).rejects.toThrow(message);
  });

  test('names a redirect to https and a SERVER_NAME, and starts with the fix that it gives', async () => {
    const { url } = await serve('library', { LIBRARY_HTTPS: '1', LIBRARY_SERVER_NAME: 'books.example' });
    for (const config of [{}, { collections: ['loan'] }])
      await expect(open(url, config)).rejects.toThrow(/redirects to https.*--app-origin https:/);
    await expect(open(url, {}, ACCOUNT)).rejects.toThrow(/login at .*redirects to https/);
    for (const config of [{}, { collections: ['loan'] }])
      await expect(open(url, { ...config, appOrigin: 'https://other.example' })).rejects.toThrow(
        /SERVER_NAME.*called as other\.example/,
      );
    const { data } = await open(url, { appOrigin: 'https://books.example' }, ACCOUNT);
    expect(await data('{ loansCount }')).toEqual({ loansCount: 9 });
  });

  test('tells the owner of a companion that lists no features to upgrade it, and no one else', async () => {
    const bannerOf = async () => {
      const connection = connect(validateConfig({ upstream: rig.proxy.url }), undefined);
      onTestFinished(() => connection.client.close());
      return banner('http://gateway', await discover(connection, () => {}));
    };
    expect(await bannerOf()).not.toContain('out of date');
    rig.proxy.inject(
      isDatamodel,
      rewriting(({ FlaskRestlessDatamodel }) => delete FlaskRestlessDatamodel.batch.features),
    );
    expect(await bannerOf()).toMatch(/Upgrade +The application's companion is out of date/);
    expect(about(await reportOn(rig.proxy.url, { direct: true }), 'Companion')).toMatch(
      /out of date.*restless-graphql companion/,
    );
  });

  test("has doctor name a hook that reads each row's path, which the companion learns from a read", async () => {
    const { url } = await serve('library', { DEMO_COMPANION: '1', LIBRARY_AUDIT: '1' });
    expect(about(await reportOn(url, { direct: true }), 'Reader')).toMatch(
      /because of .*audit.*singleReads to false/,
    );
  });

  test('has doctor name a server that fails on every filter', async () => {
    const { url } = await serve('early', { EARLY_UNPATCHED: '1' });
    const report = await reportOn(url, { collections: ['dog', 'kennel'] });
    expect(report.split('Notes')[0]).toMatch(/fails on a filter by its key[\s\S]*inspect\.getargspec/);
  });

  describe('passes on', () => {
    const browser = {
      'user-agent': 'Browser/1',
      'x-csrftoken': 'token-1',
      referer: 'https://gateway/page?secret',
    };
    const sentBy = async (config: GatewayConfig, headers: Record<string, string>, env = {}) => {
      const gateway = await rig.another(config, env);
      await gateway.run('{ ledgers { id } }', {}, headers);
      return rig.proxy.calls.at(-1)?.headers;
    };

    test("the browser's agent and CSRF token whatever forwardHeaders says, with its own page as the upstream's", async () => {
      const referer = `${rig.proxy.url.replace('http:', 'https:')}/`;
      expect(await sentBy({ forwardHeaders: ['x-key'] }, browser)).toMatchObject({ ...browser, referer });
    });

    test("another site's Referer as that site's, and none without a token", async () => {
      expect(await sentBy({}, { ...browser, referer: 'https://other.example/a' })).toMatchObject({
        referer: 'https://other.example/',
      });
      expect(await sentBy({}, { referer: browser.referer })).not.toHaveProperty('referer');
      expect(await sentBy({ contextHeaders: [] }, browser)).not.toHaveProperty('x-csrftoken');
    });

    test('none of them as credentials', async () => {
      const sent = await sentBy({ lendCredentials: true }, browser, ACCOUNT);
      expect(sent).toMatchObject(as('admin'));
      expect(sent).not.toHaveProperty('x-csrftoken');
    });

    test('a CSRF header from a listed origin', async () => {
      const { gateway } = await rig.another({ corsOrigins: ['https://app.example'] });
      const headers = {
        origin: 'https://app.example',
        'access-control-request-method': 'POST',
        'access-control-request-headers': 'x-csrftoken',
      };
      const preflight = await gateway.fetch('http://gateway/graphql', { method: 'OPTIONS', headers });
      expect(preflight.headers.get('access-control-allow-headers')).toContain('x-csrftoken');
    });
  });
});

describe.runIf(STACKS.includes('classic')).each(['0.13.1', '0.16.0'])('Flask-Restless %s', (version) => {
  async function serveRelease() {
    const folder = join(ROOT, '.venv', `flask-restless-${version}`);
    const install = ['-m', 'pip', 'install', '--no-deps', '--target', folder, `Flask-Restless==${version}`];
    if (!existsSync(folder)) await promisify(execFile)(await ensurePythonEnv('classic'), install);
    return serve('early', {
      PYTHONPATH: [folder, join(ROOT, 'python'), join(ROOT, 'examples', 'demo')].join(delimiter),
    });
  }

  test('is served from outside, though its filters have no `or`', async () => {
    const backend = await serveRelease();
    const config = { upstream: backend.url, collections: ['dog', 'kennel'] };
    const findings = await runVerification(validateConfig(config));
    expect(formatFindings(findings, 1)).toMatch(
      /^As a guest: \d+ queries, against 63 rows of 2 models\.\nNo differences/,
    );

    const { data, logs } = await open(backend.url, config);
    expect(logs).toContainEqual(expect.objectContaining({ server: 'Flask-Restless 0.13 to 0.16' }));
    const ids = [...Array.from({ length: 45 }, (_, index) => index + 1), 60];
    expect(await data(`{ dogsCount(filter: {id: {in: [${ids}]}}) }`)).toEqual({ dogsCount: 46 });
    await data(`mutation {
      createDog(input: {name: "new", kennel: {id: 2}}) { id }
      deleteDogs(filter: {or: [{id: {lt: 30}}, {name: {like: "dog%"}}]})
    }`);
    expect(await backend.sql('SELECT name, kennel_id FROM dog')).toEqual([{ name: 'new', kennel_id: 2 }]);

    // 0.12 needs Python 2. It differs in the status of this one reply.
    const proxy = await startProxy(backend.url);
    onTestFinished(() => proxy.stop());
    proxy.inject(({ url }) => url.includes('"single"'), faults.status(400, '{"message": "No result found"}'));
    await expect(open(proxy.url, { collections: ['kennel'] })).rejects.toThrow(
      'runs Flask-Restless 0.12 or older',
    );
  });
});
