import type { Page } from 'playwright-core';
import { describe, expect, it, type TestContext } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { newPage as openPage } from '../support/browser.ts';
import { useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';

// The editor draws only the lines in view.
const newPage = (context: TestContext) => openPage(context, { viewport: { width: 1280, height: 1600 } });

async function execute(page: Page, operation: string, expectedField: string): Promise<string> {
  await page.getByRole('button', { name: /^Execute query/ }).click();
  await page.getByRole('menuitem', { name: operation, exact: true }).click();
  return page.locator('.result-window', { hasText: expectedField }).innerText();
}

describe.each(STACKS.slice(0, 1))('GraphiQL on %s', (stack) => {
  const rig = useRig(stack, 'demo', { way: 'inside' });

  it('runs its example query and mutation, and asks no other origin for anything', async (context) => {
    const page = await newPage(context);
    const origin = await listen(rig.gateway);
    const [requested, pageErrors]: [string[], Error[]] = [[], []];
    page.context().on('request', (request) => requested.push(request.url()));
    page.on('pageerror', (error) => pageErrors.push(error));

    await page.goto(`${origin}/graphql`);
    await page.locator('.graphiql-query-editor', { hasText: /Examples\sfrom\sthis/ }).waitFor();

    const [first] = await rig.backend.sql('SELECT email FROM person WHERE id = 1');
    expect(await execute(page, 'People', '"people"')).toContain(first?.email);

    const result = await execute(page, 'Create', '"createPerson"');
    const created = await rig.backend.sql("SELECT id FROM person WHERE name = 'Example'");
    expect(created).toHaveLength(1);
    expect(result).toContain(`"${created[0]?.id}"`);

    const origins = requested.filter((url) => !url.startsWith('data:')).map((url) => new URL(url).origin);
    expect(new Set(origins)).toEqual(new Set([origin]));
    expect(pageErrors).toEqual([]);
  });

  it('shows a change in the database as it happens, and links to a picture of the models', async (context) => {
    const page = await newPage(context);
    const query = 'subscription { team(id: 1) { name } }';
    await page.goto(`${await listen(rig.gateway)}/graphql?${new URLSearchParams({ query })}`);
    await page.getByRole('button', { name: /^Execute query/ }).click();
    await page.locator('.result-window', { hasText: '"name"' }).waitFor();
    await rig.backend.sql("UPDATE team SET name = 'Renamed' WHERE id = 1");
    await page.locator('.result-window', { hasText: '"Renamed"' }).waitFor();

    const [picture] = await Promise.all([
      page.waitForEvent('popup'),
      page.getByRole('link', { name: 'Models' }).click(),
    ]);
    await picture.locator('main svg').waitFor();
    const titles = await picture.locator('.node text[font-weight=bold]').allTextContents();
    expect(titles).toEqual(expect.arrayContaining(['Person', 'Computer', 'Team']));
    expect(titles.filter((title) => /Filter|Connection|Input|Query/.test(title))).toEqual([]);
    expect(await picture.locator('.edge text').allTextContents()).toContain('computers / owner');
    const rings = (label: string) => picture.locator('.edge', { hasText: label }).locator('ellipse').count();
    expect([await rings('computers / owner'), await rings('installations / computer')]).toEqual([1, 0]);

    await picture.locator('.node text', { hasText: /^Team$/ }).click();
    await picture.getByRole('button', { name: /^Execute query/ }).click();
    await picture.locator('.result-window', { hasText: /"teams".*"Renamed"/ }).waitFor();
  });

  it("wraps a long note, and draws an operation's calls", async (context) => {
    const page = await newPage(context);
    const { gateway } = await rig.another({
      explain: true,
      direct: false,
      graphiqlNote: `${'Log in first. '.repeat(8)}Finally.`,
    });
    await page.goto(`${await listen(gateway)}/graphql`);
    await page.locator('.view-line', { hasText: 'Finally.', hasNotText: '#' }).waitFor();

    await page.getByText('Explain', { exact: true }).click();
    expect(await execute(page, 'People', '"people"')).not.toContain('explain');
    const lines = page.locator('#explain .call');
    expect(await lines.count()).toBe(rig.proxy.calls.length);
    expect(await lines.first().textContent()).toMatch(/^read Personover REST, 5 rows.*GET \/api\/person/s);
  });
});
