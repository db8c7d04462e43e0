import { readdir, readFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';

const LAYERS = [
  'entry',
  'commands',
  'doctor',
  'infer',
  'server',
  'schema',
  'write',
  'rpc',
  'read',
  'filter',
  'upstream',
  'datamodel',
  'config',
  'base',
];

function layerOf(path: string) {
  if (path.includes(sep)) return LAYERS.indexOf(path.split(sep)[0]);
  return LAYERS.indexOf(path === 'cli.ts' || path === 'index.ts' ? 'entry' : 'base');
}

test('imports point down the layers, and only the transport speaks HTTP to the upstream', async () => {
  const files = (await readdir('src', { recursive: true })).filter((path) => path.endsWith('.ts'));
  const sources = await Promise.all(
    files.map(async (path) => ({ path, text: await readFile(join('src', path), 'utf8') })),
  );
  const upward = sources.flatMap(({ path, text }) =>
    [...text.matchAll(/(?:from |import\()'(\.[^']+)'/g)]
      .filter(([, target]) => layerOf(join(dirname(path), target)) < layerOf(path))
      .map(([, target]) => `${path} imports ${target}`),
  );
  expect(files.filter((path) => layerOf(path) < 0)).toEqual([]);
  expect(upward).toEqual([]);
  expect(sources.filter(({ text }) => text.includes("'node-fetch'")).map(({ path }) => path)).toEqual([
    join('upstream', 'transport.ts'),
  ]);
});
