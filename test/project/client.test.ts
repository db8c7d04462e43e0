import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import demoConfig from '../../examples/demo/gateway.config.js';
import { ROOT } from '../../scripts/python-env.ts';
import { STACKS } from '../support/backend.ts';
import { type Json, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { INSTALL_TIMEOUT_MS, installLocked, runIn } from '../support/npm.ts';

const EXAMPLE = join(ROOT, 'examples', 'client');
const script = (name: string) => runIn(EXAMPLE, 'npm', 'run', '--silent', name);

// Imported late, since they need the install and the generated types.
let example: Json;

beforeAll(async () => {
  await installLocked(EXAMPLE);
  await script('generate');
  example = {
    ...(await import(join(EXAMPLE, 'src/client.ts'))),
    ...(await import(join(EXAMPLE, 'src/generated/graphql.ts'))),
  };
}, INSTALL_TIMEOUT_MS);

describe('the generated types', () => {
  it('compile strictly with the example', async () => {
    expect(await script('typecheck')).toBe('');
  });

  it('refuse each wrong use for its own reason', async () => {
    const mistakes = await readFile(join(EXAMPLE, 'src/mistakes.ts'), 'utf8');
    const unmarked = join(EXAMPLE, 'src/generated/unmarked.ts');
    await writeFile(unmarked, mistakes.replaceAll('@ts-expect-error', '').replace('./generated/', './'));
    onTestFinished(() => rm(unmarked));

    const report = await script('typecheck').catch((error) => error.message);
    expect(report.match(/error TS\d+/g)).toHaveLength(6);
    expect(report).toMatch(/Property 'to' is missing/);
    expect(report).toMatch(/'colour' does not exist/);
    expect(report).toMatch(/'Date' is not assignable to type 'InputMaybe<string>'/);
    expect(report).toMatch(/'string' is not assignable to type 'undefined'/);
    expect(report).toMatch(/'toFixed' does not exist on type 'string'/);
    expect(report).toMatch(/'vendor' does not exist/);
  });
});

describe.each(STACKS)('urql on %s', (stack) => {
  const rig = useRig(stack, 'demo', { config: demoConfig, resets: true });

  /** A gateway of its own, which knows no persisted query yet, and the requests that reach it. */
  async function serve() {
    const { gateway } = await rig.another(demoConfig);
    const requests: URL[] = [];
    const origin = await listen((request, response) => {
      requests.push(new URL(request.url ?? '', origin));
      gateway(request, response);
    });
    return { url: `${origin}/graphql`, requests };
  }

  it('runs the example', async () => {
    const { url } = await serve();
    const output = await runIn(EXAMPLE, process.execPath, '--import', 'tsx', 'src/main.ts', url);

    const rows = await rig.backend.sql(
      `SELECT c.name, c.owner_id, p.name AS owner FROM computer c JOIN person p ON p.id = c.owner_id
       WHERE c.id <= 4 ORDER BY c.id`,
    );
    expect(rows.slice(0, 2)).toMatchObject([{ owner: 'New Owner' }, { owner_id: 4 }]);
    expect(output).toContain('The first page of 1000 computers');
    expect(output).toContain('999.99, New Owner');
    expect(output.trimEnd().split('\n').slice(-4)).toEqual(
      rows.map(({ name, owner }) => expect.stringMatching(`^  ${name}, .+, ${owner}$`)),
    );
  });

  it('updates a watched list from what mutations return, without asking again', async () => {
    const { url, requests } = await serve();
    const client = example.createClient(url);
    let shown: Json;
    const watch = client.query(example.ComputersDocument, { first: 2 }).subscribe(({ data }: Json) => {
      shown = data.computersConnection.edges.map(({ node }: Json) => node);
    });
    onTestFinished(watch.unsubscribe);
    await vi.waitFor(() => expect(shown).toMatchObject([{ id: '1' }, { owner: { id: '1' } }]), 10_000);
    requests.length = 0;

    await client.mutation(example.SaveDocument, {
      input: { computers: [{ id: '1', data: { price: 12.34 } }] },
    });
    await client.mutation(example.HandOverDocument, { id: '2', to: '4' });

    await vi.waitFor(() => expect(shown).toMatchObject([{ price: '12.34' }, { owner: { id: '4' } }]));
    expect(requests).toHaveLength(2);
  });

  it('sends the text of a query once, and only its hash from then on', async () => {
    const { url, requests } = await serve();
    for (const first of [1, 2]) {
      const { data, error } = await example.createClient(url).query(example.ComputersDocument, { first });
      expect(error).toBeUndefined();
      expect(data.computersConnection.edges).toHaveLength(first);
    }
    const sent = requests.map(({ searchParams }) => ({
      hash: /"sha256Hash":"[\da-f]{64}"/.test(searchParams.get('extensions') ?? ''),
      text: searchParams.has('query'),
    }));
    expect(sent).toEqual([
      { hash: true, text: false },
      { hash: true, text: true },
      { hash: true, text: false },
    ]);
  });
});
