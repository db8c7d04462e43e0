import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ROOT } from '../../scripts/python-env.ts';
import { STACKS, startTestBackend, type TestBackend } from '../support/backend.ts';
import { clientFor } from '../support/gateway.ts';
import { INSTALL_TIMEOUT_MS, npmInstall, runIn } from '../support/npm.ts';
import { followTutorial } from './tutorial.ts';

const CONSUMER = `
import { createServer } from 'node:http';
import { createGateway, defineConfig, type ErrorCode, type Gateway, type Serializer } from 'restless-graphql';

const decimal: Serializer = { name: 'Decimal', serialize: String, deserialize: String };
const config = defineConfig({
  upstream: process.argv[2],
  logLevel: 'silent',
  serializers: [decimal],
  plugins: [{ onResponse: ({ response }) => response.headers.set('x-plugin', 'ran') }],
});
const gateway: Gateway = await createGateway(config);
createServer(gateway);
const response = await gateway.fetch('http://gateway/graphql?query={teamsCount}');
console.log(response.headers.get('x-plugin'), await response.text());
await gateway.close();

// These compile only if the types have not decayed to any.
// @ts-expect-error
defineConfig({ limits: { depth: 'deep' } });
// @ts-expect-error
export const code: ErrorCode = 'NO_SUCH_CODE';
`;

let scratch: string;
let source: string;
let backend: TestBackend;

/** A repository of the working tree's files. Packing builds, and other tests are using dist/ here. */
async function commitCopy(directory: string) {
  const listing = await runIn(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of listing.split('\0').filter((file) => file && existsSync(join(ROOT, file)))) {
    await cp(join(ROOT, file), join(directory, file));
  }
  const git = (...args: string[]) => runIn(directory, 'git', ...args);
  await git('init');
  await git('add', '.');
  await git(
    ...['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'],
    ...['commit', '--no-verify', '--message', 'Copy'],
  );
}

async function tarball() {
  await symlink(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  const output = await runIn(source, 'npm', 'pack', '--silent', '--pack-destination', scratch);
  return join(scratch, output.trim());
}

async function sourceTarball() {
  const file = join(scratch, 'source.tar.gz');
  await runIn(source, 'git', 'archive', '--prefix=source/', '--output', file, 'HEAD');
  return file;
}

const gitUrl = async () => `git+${pathToFileURL(source)}`;

beforeAll(async () => {
  scratch = await mkdtemp(join(tmpdir(), 'restless-graphql-package-'));
  source = join(scratch, 'source');
  await commitCopy(source);
  backend = await startTestBackend(STACKS[0], 'demo');
});

afterAll(async () => {
  await backend?.stop();
  await rm(scratch, { recursive: true, force: true });
});

describe.each([
  ['tarball', tarball, sourceTarball],
  ['git URL', gitUrl, gitUrl],
])('installed from a %s', (name, locate, locateCompanion) => {
  let project: string;
  const binary = () => join(project, 'node_modules', '.bin', 'restless-graphql');

  beforeAll(async () => {
    project = join(scratch, name);
    await mkdir(project);
    await writeFile(join(project, 'package.json'), '{ "type": "module" }');
    await npmInstall(project, await locate(), '@types/node@20');
  }, INSTALL_TIMEOUT_MS);

  it('holds what is needed at run time, and no sources or tests', async () => {
    const installed = join(project, 'node_modules', 'restless-graphql');
    const entries = await readdir(installed);
    expect(entries.filter((entry) => !/^(README\.md|node_modules)$/.test(entry)).sort()).toEqual([
      'LICENSE',
      'dist',
      'package.json',
      'schema',
    ]);
    expect(await readdir(join(installed, 'schema'))).toEqual(['config.schema.json', 'datamodel.schema.json']);
  });

  it('prints the companion', async () => {
    expect(await runIn(project, binary(), 'companion')).toBe(
      await readFile(join(ROOT, 'dist', 'restless_graphql_companion.py'), 'utf8'),
    );
  });

  it('runs the tutorial, with a typed companion of the same version', {
    timeout: INSTALL_TIMEOUT_MS,
  }, async () => {
    const folder = join(project, 'tutorial');
    await followTutorial(folder, dirname(binary()), await locateCompanion());
    const installed = await runIn(folder, 'venv/bin/pip', 'show', '--files', 'restless-graphql-companion');
    expect(installed).toContain('py.typed');
    expect(installed).toContain(`Version: ${await runIn(project, binary(), '--version')}`);
  });

  it('serves a real backend, and stops cleanly', async () => {
    const server = spawn(binary(), ['serve', '--upstream', backend.url, '--port', '0'], {
      cwd: project,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void server.kill('SIGKILL'));
    let url = '';
    for await (const line of createInterface(server.stdout)) {
      const entry = JSON.parse(line);
      if (entry.msg === 'listening') url = entry.url;
      if (entry.msg === 'schema ready') break;
    }

    const [row] = await backend.sql('SELECT name FROM person WHERE id = 1');
    const { data } = clientFor((init) => fetch(url, init));
    expect(await data('{ computer(id: 1) { owner { name } } }')).toEqual({ computer: { owner: row } });
    expect(await (await fetch(url, { headers: { accept: 'text/html' } })).text()).toContain('GraphiQL');

    server.kill('SIGTERM');
    expect(await once(server, 'exit')).toEqual([0, null]);
  });

  it('gives a strict TypeScript project a library that compiles and runs', async () => {
    await writeFile(join(project, 'consumer.ts'), CONSUMER);
    const compiler = join(ROOT, 'node_modules', '.bin', 'tsc');
    // The declarations of Yoga's dependencies do not compile without skipLibCheck.
    const options = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
    await runIn(project, compiler, ...options, 'consumer.ts');
    expect(await runIn(project, process.execPath, 'consumer.js', backend.url)).toBe(
      'ran {"data":{"teamsCount":30}}\n',
    );
  });
});
