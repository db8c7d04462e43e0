// Every link of the manual leads somewhere, and its examples run on the demo. A block whose fence says
// `elsewhere` needs more than the demo, and one that says `companion` needs that.
import { existsSync } from 'node:fs';
import { mkdtemp, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import config from '../../examples/demo/gateway.config.js';
import { ROOT } from '../../scripts/python-env.ts';
import { STACKS } from '../support/backend.ts';
import { as, useRig } from '../support/gateway.ts';
import { listen } from '../support/listen.ts';
import { type Block, PAGES, runShell, terminalWith } from '../support/manual.ts';

const pagesWith = (kind: string) =>
  PAGES.filter(({ path }) => !/tutorial|examples/.test(path))
    .map(({ path, blocks }) => ({ path, blocks: blocks.filter((block) => block.kind === kind) }))
    .filter(({ blocks }) => blocks.length > 0);

function anchorsOf(path: string) {
  const headings = PAGES.find((page) => page.path === path)?.text.matchAll(/^#+ (.*)/gm) ?? [];
  return [...headings].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function expectAnswer(result: { errors?: unknown }, { text, next }: Block) {
  if (next?.kind === 'json') expect(result, text).toMatchObject(JSON.parse(next.text));
  else expect(result.errors, text).toBeUndefined();
}

test('every link leads to a file and a heading', () => {
  const broken = PAGES.flatMap(({ path, text }) =>
    [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(path), file) : path;
      const isThere = existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
      return isThere ? [] : `${path}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

describe('on every server', () => {
  const rigs = STACKS.map((stack) => useRig(stack, 'demo', { config, resets: true }));

  test.each(pagesWith('graphql'))('the operations in $path give the same answers', async ({ blocks }) => {
    for (const block of blocks) {
      const results = await Promise.all(rigs.map((rig) => rig.run(block.text, {}, as('admin'))));
      for (const result of results) {
        expectAnswer(result, block);
        expect(result, block.text).toEqual(results[0]);
      }
    }
  });
});

describe('with the companion', () => {
  const rig = useRig(STACKS.includes('ng') ? 'ng' : STACKS[0], 'demo', {
    way: 'inside',
    config,
    resets: true,
  });

  test.each(pagesWith('graphql companion'))(
    'the operations in $path give their answers',
    async ({ blocks }) => {
      for (const block of blocks) expectAnswer(await rig.run(block.text), block);
    },
  );

  test.each(pagesWith('json config'))('the configs in $path start a gateway', async ({ blocks }) => {
    for (const { text } of blocks) {
      const { data } = await rig.another({ ...JSON.parse(text), upstream: rig.backend.url });
      expect(await data('{ teamsCount }'), text).toEqual({ teamsCount: 30 });
    }
  });

  test.each(pagesWith('sh'))('the commands in $path succeed', { timeout: 300_000 }, async ({ blocks }) => {
    const folder = await mkdtemp(join(tmpdir(), 'restless-graphql-manual-'));
    onTestFinished(() => rm(folder, { recursive: true }));
    const gateway = new URL(await listen(rig.gateway)).host;
    const command = `#!/bin/sh\nexec '${process.execPath}' '${join(ROOT, 'dist', 'cli.js')}' "$@"\n`;
    await writeFile(join(folder, 'restless-graphql'), command, { mode: 0o755 });
    await symlink(join(ROOT, 'examples'), join(folder, 'examples'));
    for (const { text } of blocks) {
      const commands = text
        .replaceAll('localhost:5000', new URL(rig.backend.url).host)
        .replaceAll('localhost:4000', gateway)
        .replaceAll('curl ', 'curl --fail ');
      expect(await runShell(commands, folder, terminalWith(folder)), text).not.toContain('"errors"');
    }
  });
});
