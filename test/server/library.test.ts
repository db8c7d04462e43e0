import express from 'express';
import { describe, expect, it, vi } from 'vitest';
import { ROOT } from '../../scripts/python-env.ts';
import { createGateway, defineConfig } from '../../src/index.ts';
import { STACKS } from '../support/backend.ts';
import { as, clientFor, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { runIn } from '../support/npm.ts';

const CREATE_TEAM = 'mutation { createTeam(input: {name: "Embedded"}) { name } }';
const clientAt = (url: string) => clientFor((init) => fetch(url, init));

// Mounting does not depend on the dialect, so one stack is enough.
describe.each(STACKS.slice(0, 1))('createGateway on %s', (stack) => {
  const rig = useRig(stack, 'demo', { resets: true });
  const createdTeams = () => rig.backend.sql("SELECT name FROM team WHERE name = 'Embedded'");

  describe.each([
    ['node:http', () => rig.gateway],
    ['Express', () => express().use(rig.gateway)],
    ['Express with express.json()', () => express().use(express.json(), rig.gateway)],
    ['Express with express.urlencoded()', () => express().use(express.urlencoded(), rig.gateway)],
    ['Express with express.text()', () => express().use(express.text(), rig.gateway)],
  ])('in %s', (_name, application) => {
    it("reads as the caller, writes, and answers the platform's probes", async () => {
      const origin = await listen(application());
      const { data, error } = clientAt(`${origin}/graphql`);
      const guarded = 'query ($id: ID!) { contract(id: $id) { confidential } }';

      expect(await data(guarded, { id: 3 }, as('admin'))).toEqual({ contract: { confidential: true } });
      expect(await error(guarded, { id: 3 })).toMatchObject({ code: 'UNAUTHENTICATED' });
      expect(await data(CREATE_TEAM)).toEqual({ createTeam: { name: 'Embedded' } });
      expect(await createdTeams()).toHaveLength(1);
      expect((await fetch(`${origin}/readyz`)).status).toBe(200);
    });

    it('answers an empty body', async () => {
      const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{}' };
      const response = await fetch(`${await listen(application())}/graphql`, init);
      expect(await response.json()).toMatchObject({ errors: [{ extensions: { code: 'BAD_USER_INPUT' } }] });
    });

    it.each([
      ['a form', new URLSearchParams({ query: CREATE_TEAM })],
      ['plain text', JSON.stringify({ query: CREATE_TEAM })],
    ])('runs no mutation that is posted as %s', async (_kind, body) => {
      const response = await fetch(`${await listen(application())}/graphql`, { method: 'POST', body });
      expect(response.status).toBe(415);
      expect(await createdTeams()).toEqual([]);
    });
  });

  it.each([
    ['all', '/internal/api/graphql'],
    ['use', '/internal/api'],
  ])("serves below a prefix with app.%s, beside the application's own routes", async (mount, path) => {
    const { gateway } = await rig.another({ graphqlPath: '/internal/api/graphql' });
    const app = express();
    app[mount](path, gateway);
    app.get('/healthz', (_request, response) => response.send('mine'));
    const origin = await listen(app);
    const url = `${origin}/internal/api/graphql`;

    expect(await clientAt(url).data('{ teamsCount }')).toEqual({ teamsCount: 30 });
    expect(await (await fetch(`${url}?query={teamsCount}`)).json()).toEqual({ data: { teamsCount: 30 } });
    expect(await (await fetch(url, { headers: { accept: 'text/html' } })).text()).toContain('GraphiQL');
    expect(await (await fetch(`${origin}/healthz`)).text()).toBe('mine');
  });

  it('runs Yoga plugins from the config', async () => {
    const results: unknown[] = [];
    const { post } = await rig.another(
      defineConfig({
        plugins: [
          {
            onRequest({ request, endResponse, fetchAPI }) {
              if (!request.headers.has('x-api-key'))
                endResponse(new fetchAPI.Response(null, { status: 401 }));
            },
          },
          {
            onExecute: () => ({ onExecuteDone: ({ result }) => void results.push(result) }),
            onResponse: ({ response }) => response.headers.set('x-served-by', 'plugin'),
          },
        ],
      }),
    );
    expect((await post(CREATE_TEAM)).status).toBe(401);
    expect(rig.proxy.calls).toEqual([]);

    const response = await post('{ teamsCount }', {}, { 'x-api-key': 'any' });
    expect(response.headers.get('x-served-by')).toBe('plugin');
    expect(results).toEqual([{ data: { teamsCount: 30 } }]);
  });

  it('rejects a misspelt setting with a suggestion', async () => {
    await expect(createGateway({ upstraem: rig.backend.url } as object)).rejects.toThrow(
      /upstraem.*upstream/s,
    );
  });

  it('waits in close() for a running mutation, then disposes of plugins', async () => {
    const events: string[] = [];
    const { gateway, data } = await rig.another({
      plugins: [{ onDispose: () => void events.push('disposed') }],
    });
    let closed: Promise<void> | undefined;
    rig.proxy.inject(
      ({ method }) => method === 'POST',
      async ({ pass }) => {
        closed = gateway.close();
        await vi.waitFor(async () => expect((await gateway.fetch('http://gateway/readyz')).status).toBe(503));
        await pass();
        events.push('written');
      },
    );
    expect(await data(CREATE_TEAM)).toEqual({ createTeam: { name: 'Embedded' } });
    await closed;
    expect(events).toEqual(['written', 'disposed']);
  });

  it('leaves nothing running after close(), or after a failed start', async () => {
    // The proxy keeps connections alive, and the reload timer would hold the process for an hour.
    const program = `
      import { createGateway } from './src/index.ts';
      const config = { upstream: '${rig.proxy.url}', reloadSeconds: 3600, logLevel: 'silent' };
      await createGateway({ ...config, datamodel: config.upstream + '/missing' }).catch(() => console.log('refused'));
      const gateway = await createGateway(config);
      console.log(await (await gateway.fetch('http://gateway/graphql?query={teamsCount}')).text());
      await gateway.close();
      setTimeout(() => { throw new Error('Still running: ' + process.getActiveResourcesInfo()); }, 3000).unref();
    `;
    const output = await runIn(
      ROOT,
      process.execPath,
      '--import',
      'tsx',
      '--input-type=module',
      '-e',
      program,
    );
    expect(output).toBe('refused\n{"data":{"teamsCount":30}}\n');
  });
});
