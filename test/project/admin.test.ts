// examples/admin in Chromium, in Europe/Berlin, on a demo whose tokens expire after two seconds.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, type TestContext, test, vi } from 'vitest';
import demoConfig from '../../examples/demo/gateway.config.js';
import { ROOT } from '../../scripts/python-env.ts';
import type { Gateway } from '../../src/index.ts';
import { STACKS } from '../support/backend.ts';
import { newPage } from '../support/browser.ts';
import { useRig } from '../support/gateway.ts';
import { INSTALL_TIMEOUT_MS, installLocked, runIn } from '../support/npm.ts';

const EXAMPLE = join(ROOT, 'examples', 'admin');
const PATIENCE = { timeout: 30_000 };

describe.each(STACKS.slice(0, 1))('the admin on %s', { timeout: 180_000 }, (stack) => {
  const rig = useRig(stack, 'demo', { way: 'inside', env: { DEMO_TOKEN_SECONDS: '2' }, resets: true });
  let gateway: Gateway;
  let admin: ChildProcess;
  let origin: string;
  let port = 0;
  const server = createServer((request, response) => gateway(request, response));
  server.on('upgrade', (request, socket, head) => gateway.upgrade(request, socket, head));

  async function listen(): Promise<void> {
    await once(server.listen(port, '127.0.0.1'), 'listening');
    ({ port } = server.address() as AddressInfo);
  }

  async function startGateway(): Promise<void> {
    const settings = { corsOrigins: [origin], timeZone: 'UTC', strictWrites: true };
    ({ gateway } = await rig.another({ ...demoConfig, ...settings }));
  }

  async function stopGateway(): Promise<void> {
    server.close();
    await gateway?.close();
    server.closeAllConnections();
  }

  beforeAll(async () => {
    await installLocked(EXAMPLE);
    await listen();
    const urls = [
      '--gateway',
      `http://127.0.0.1:${port}/graphql`,
      '--login',
      `${rig.backend.url}/oauth/token`,
    ];
    const child = spawn(process.execPath, ['--import', 'tsx', 'serve.ts', ...urls, '--port', '0'], {
      cwd: EXAMPLE,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    admin = child;
    const [printed] = await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]);
    origin = new URL(String(printed).replace('Admin:', '')).origin;
    await startGateway();
  }, INSTALL_TIMEOUT_MS);

  afterAll(async () => {
    admin?.kill();
    await stopGateway();
  });

  async function logIn(page: Page, password: string): Promise<void> {
    await page.getByLabel('Username').fill('admin');
    await page.getByLabel(/^Password/).fill(password);
    await page.getByRole('button', { name: 'Sign in' }).click();
  }

  async function open(context: TestContext): Promise<Page> {
    const page = await newPage(context, { timezoneId: 'Europe/Berlin', locale: 'en-GB' });
    await page.goto(origin);
    return page;
  }

  const firstColumn = (page: Page) => page.locator('tbody .column-id').allInnerTexts();
  const idsOf = async (sql: string) => (await rig.backend.sql(sql)).map(({ id }) => String(id));
  const computer = async (id: number) =>
    (await rig.backend.sql(`SELECT * FROM computer WHERE id = ${id}`))[0];
  const save = (page: Page) => page.getByRole('button', { name: 'Save' }).click();

  async function edit(page: Page, list: string, id: number): Promise<void> {
    // A new page, so that the form holds what the gateway says and nothing from a cache.
    await page.goto(`${origin}/?${Math.random()}#/${list}/${id}`);
    await page.getByRole('button', { name: 'Save' }).waitFor();
  }

  test('compiles strictly', async () => {
    expect(await runIn(EXAMPLE, 'npm', 'run', '--silent', 'typecheck')).toBe('');
  });

  test('logs in, searches, pages, sorts, edits, and shows errors on their fields', async (context) => {
    const page = await open(context);
    await logIn(page, 'wrong');
    await page.getByText('Wrong name or password.').waitFor();
    await logIn(page, 'demo');

    await page.getByRole('menuitem', { name: 'Computers' }).click();
    await page.getByPlaceholder('Search').fill('LENOVO');
    const found = "SELECT id FROM computer WHERE vendor = 'Lenovo'";
    await expect
      .poll(() => firstColumn(page), PATIENCE)
      .toEqual(await idsOf(`${found} ORDER BY id LIMIT 10`));
    await page.getByRole('button', { name: 'Go to next page' }).click();
    const second = await idsOf(`${found} ORDER BY id LIMIT 10 OFFSET 10`);
    await expect.poll(() => firstColumn(page), PATIENCE).toEqual(second);
    await page.getByRole('button', { name: /^Sort by id/i }).click();
    const last = await idsOf(`${found} ORDER BY id DESC LIMIT 10`);
    await expect.poll(() => firstColumn(page), PATIENCE).toEqual(last);

    await page.locator('tbody .column-name').first().click();
    await rig.backend.sql("UPDATE person SET name = 'Zoë Picked' WHERE id = 9");
    await page.getByRole('combobox', { name: 'Owner' }).fill('pick ZOË');
    await page.getByRole('option', { name: 'Zoë Picked' }).click();
    await page.getByLabel('Memory gb').fill('48');
    await save(page);
    await page.getByText('Element updated').waitFor();
    expect(await computer(Number(last[0]))).toMatchObject({ owner_id: 9, memory_gb: 48 });

    await edit(page, 'people', 1);
    await page.getByLabel('Name', { exact: true }).fill(' ');
    await save(page);
    await page.locator('.ra-input-name').getByText('must not be blank').waitFor();

    await page.goto(`${origin}/#/installations/create`);
    await page.getByLabel('Program').fill('A new program');
    await save(page);
    await page.locator('.ra-input-computer').getByText('is required').waitFor();
    await page.getByRole('combobox', { name: 'Computer' }).fill('0001');
    await page.getByRole('option', { name: /-0001$/ }).click();
    await save(page);
    await page.getByText('Element created').waitFor();
    expect(await idsOf("SELECT computer_id AS id FROM installation WHERE program = 'A new program'")).toEqual(
      ['1'],
    );

    await page.goto(`${origin}/#/teams/create`);
    const [{ name: taken }] = await rig.backend.sql<{ name: string }>('SELECT name FROM team WHERE id = 1');
    await page.getByRole('heading', { name: 'Create Team' }).waitFor();
    await page.getByLabel('Name', { exact: true }).fill(taken);
    await save(page);
    await page.locator('.ra-input-name').getByText('must be unique').waitFor();
  });

  test('refuses a stale edit, and keeps the time of a form that is saved three times', async (context) => {
    const page = await open(context);
    await logIn(page, 'demo');
    await page.getByRole('menuitem', { name: 'Computers' }).waitFor();

    await edit(page, 'computers', 1);
    await page.getByLabel('Vendor').fill('Mine');
    await rig.backend.sql("UPDATE computer SET vendor = 'Theirs' WHERE id = 1");
    await save(page);
    await page.getByText('Someone else has changed this').first().waitFor();
    expect(await computer(1)).toMatchObject({ vendor: 'Theirs' });

    // Each save sends the time again, a minute on. Berlin is two hours ahead of the column's UTC.
    await edit(page, 'computers', 1);
    for (const minute of [31, 32, 33]) {
      await page.getByLabel('Purchased at').fill(`2024-07-01T14:${minute}`);
      await save(page);
      await page.getByText('Element updated').waitFor();
      expect((await computer(1)).purchased_at).toMatch(new RegExp(`^2024-07-01.12:${minute}:00`));
      await edit(page, 'computers', 1);
      expect(await page.getByLabel('Purchased at').inputValue()).toBe(`2024-07-01T14:${minute}`);
    }
  });

  test('draws months, and shows live changes across a new token and a restart', async (context) => {
    const page = await open(context);
    await logIn(page, 'demo');
    const dates = await rig.backend.sql('SELECT purchased_at FROM computer WHERE purchased_at IS NOT NULL');
    const months = new Set(dates.map(({ purchased_at }) => String(purchased_at).slice(0, 7)));
    await expect.poll(() => page.locator('.recharts-bar-rectangle path').count(), PATIENCE).toBe(months.size);

    // Contracts need the login.
    const live = page.getByRole('region', { name: 'Newest rows, live' });
    await live.getByRole('combobox').click();
    await page.getByRole('option', { name: 'contracts' }).click();
    async function expectLiveChange(title: string): Promise<void> {
      await rig.backend.sql('UPDATE contract SET title = :title WHERE id = (SELECT max(id) FROM contract)', {
        title,
      });
      await live.getByText(title).waitFor();
    }
    await expectLiveChange('At first');

    const token = () => page.evaluate(() => JSON.parse(sessionStorage.session).access_token);
    const first = await token();
    await vi.waitUntil(async () => (await token()) !== first, PATIENCE);
    await expectLiveChange('With a new token');

    await stopGateway();
    // By default graphql-ws would have given up by the end of this.
    for (let attempt = 0; attempt < 5; attempt++) await page.waitForEvent('websocket');
    await startGateway();
    await listen();
    await expectLiveChange('After the restart');
  });
});
