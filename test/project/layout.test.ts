import { readdir, readFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';

const LAYERS = [
  'entry',
  'commands',
  'init',
  'verify',
  'doctor',
  'infer',
  'server',
  'execute',
  'schema',
  'write',
  'rpc',
  'read',
  'source',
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

const files = (await readdir('src', { recursive: true })).filter((path) => path.endsWith('.ts'));
const sources = await Promise.all(
  files.map(async (path) => ({ path, text: await readFile(join('src', path), 'utf8') })),
);
const imports = new Map(
  sources.map(({ path, text }) => [
    path,
    [...text.matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, target]) => join(dirname(path), target)),
  ]),
);

function importsWhere(isWrong: (path: string, target: string) => boolean) {
  return [...imports].flatMap(([path, targets]) =>
    targets.filter((target) => isWrong(path, target)).map((target) => `${path} imports ${target}`),
  );
}

test('imports point down the layers', () => {
  expect(files.filter((path) => layerOf(path) < 0)).toEqual([]);
  expect(importsWhere((path, target) => layerOf(target) < layerOf(path))).toEqual([]);
});

test('no files import each other in a circle, not even for types', () => {
  const leadsTo = (start: string, goal: string) => {
    const reached = new Set([start]);
    for (const path of reached) for (const next of imports.get(path) ?? []) reached.add(next);
    return reached.has(goal);
  };
  expect(importsWhere((path, target) => leadsTo(target, path))).toEqual([]);
});

test('what reads for an operation does not know which way in is used', () => {
  const isAbove = (path: string) => /^(server|execute|schema|rpc|read)\b/.test(path);
  const isWayIn = (path: string) => /^source.(rest|direct)\b/.test(path);
  expect(importsWhere((path, target) => isAbove(path) && isWayIn(target))).toEqual([]);
});

test('only the transport speaks HTTP to the upstream', () => {
  const importing = (name: string) =>
    sources.filter(({ text }) => text.includes(`${name}'`)).map(({ path }) => path);
  expect(importing("from 'node-fetch")).toEqual([join('upstream', 'http', 'senders.ts')]);
  expect(importing('/senders.ts')).toEqual([join('upstream', 'http', 'transport.ts')]);
});
