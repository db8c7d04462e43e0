import { mkdtemp, readdir, readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'jsonc-parser';
import { describe, expect, test } from 'vitest';
import { writeProject } from '../../src/commands/init.ts';
import { loadConfig, validateConfig } from '../../src/config/load.ts';
import type { GatewayConfig } from '../../src/index.ts';
import { configText } from '../../src/init/config-text.ts';
import { STACKS } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';
import { faults } from '../support/proxy.ts';

const newFolder = () => mkdtemp(join(tmpdir(), 'init-'));

async function init(settings: GatewayConfig, env = {}) {
  const folder = await newFolder();
  const said = await writeProject(validateConfig(settings), env, folder);
  const path = join(folder, 'restless-graphql.json');
  return {
    said,
    files: await readdir(folder),
    text: await readFile(path, 'utf8'),
    config: await loadConfig({ config: path }, {}),
  };
}

describe.each(STACKS.slice(0, 1))('init on %s with the companion', (stack) => {
  const rig = useRig(stack, 'library', { way: 'inside' });

  test('takes its datamodel, though collections are named', async () => {
    const { files, config } = await init({ upstream: rig.proxy.url, collections: ['draft'] });
    expect([files, config.datamodel, config.collections]).toEqual([['restless-graphql.json'], undefined, []]);
  });
});

describe.runIf(STACKS.includes('classic'))('init', () => {
  const rig = useRig('classic', 'library');

  test("writes a commented config with doctor's sure fixes, which the gateway then serves", async () => {
    const { files, text, config } = await init({ upstream: rig.proxy.url });
    expect(files).toEqual(['restless-graphql.json']);
    expect(config).toMatchObject({
      strictTypes: true,
      strictWrites: true,
      timeZone: 'UTC',
      models: {
        Draft: { postprocessor: true },
        Review: { singleReads: true },
        Reader: { fields: { größe: { name: 'grosse' } } },
      },
    });
    expect(text).toMatch(/\/\/ A postprocessor drops rows[^"]*"postprocessor": true/);
    expect(await (await rig.another(config)).data('{ draftsCount reader(id: 1) { grosse } }')).toEqual({
      draftsCount: 2,
      reader: { grosse: 170 },
    });
  });

  test("infers from a row's URL, and keeps how it logged in but not the password", async () => {
    rig.proxy.inject(({ url }) => url.endsWith('datamodel'), faults.status(404));
    const login = { loginPath: '/account/token', loginBody: 'json', loginToken: 'user.token' } as const;
    const { said, files, text, config } = await init(
      { upstream: `${rig.proxy.url}/api/v1/ledger/1?key=secret`, ...login },
      { RESTLESS_CLIENT_USERNAME: 'ann', RESTLESS_CLIENT_PASSWORD: 'sesame' },
    );
    expect(files).toEqual(['restless-graphql.datamodel.json', 'restless-graphql.json']);
    expect(config).toMatchObject({ upstream: `${rig.proxy.url}/api/v1`, ...login });
    expect(said).toMatch(/Guessed from rows.*\n {2}- .*NULL.*\s+Ledger\.remark/);
    expect(text).not.toMatch(/sesame|secret/);
    expect((await rig.another(config)).gateway.schema?.getType('Ledger')).toBeDefined();
  });

  test.each(['restless-graphql.json', 'restless-graphql.datamodel.json'])('leaves %s alone', async (name) => {
    const folder = await newFolder();
    await writeFile(join(folder, name), 'mine');
    const config = validateConfig({ upstream: rig.proxy.url, collections: ['draft'] });
    await expect(writeProject(config, {}, folder)).rejects.toThrow(`${name} is there already`);
    expect([await readdir(folder), await readFile(join(folder, name), 'utf8')]).toEqual([[name], 'mine']);
  });
});

test("a server's text cannot break out of a comment or a key", () => {
  const text = configText([
    { path: ['models', 'a"\nb', 'name'], value: 'x', why: 'one\r\n"lendCredentials": true,\u2028two' },
  ]);
  expect(parse(text)).toEqual({ models: { 'a"\nb': { name: 'x' } } });
});

test('a config file may have comments and trailing commas', async () => {
  const path = join(await newFolder(), 'config.json');
  await writeFile(
    path,
    '// ours\n{ "upstream": "http://a//b", /* why */ "corsOrigins": ["https://a.example",], }',
  );
  expect(await loadConfig({ config: path }, {})).toMatchObject({
    upstream: 'http://a//b',
    corsOrigins: ['https://a.example'],
  });
});

test.each(['Mars/Olympus', '+01:00', ''])('the time zone %j is refused', (timeZone) => {
  expect(() => validateConfig({ timeZone })).toThrow('timeZone: expected an IANA time zone');
});
