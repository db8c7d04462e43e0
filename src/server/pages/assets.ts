import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { getOrCreate } from '../../collections.ts';

const graphiql = () => import('@graphql-yoga/render-graphiql/graphiql');

/** The pages' scripts and styles. They come to 10 MB, so each is loaded only when someone asks. */
const SOURCES = {
  'graphiql.js': async () => (await graphiql()).js,
  'graphiql.css': async () => (await graphiql()).css,
  'editor-worker.js': async () => (await graphiql()).editorWorkerService,
  'json-worker.js': async () => (await graphiql()).jsonWorker,
  'graphql-worker.js': async () => (await graphiql()).graphqlWorker,
  'viz.js': () =>
    readFile(join(dirname(createRequire(import.meta.url).resolve('@viz-js/viz')), 'viz-global.js'), 'utf8'),
} satisfies Record<string, () => Promise<string>>;

export type AssetName = keyof typeof SOURCES;

interface Asset {
  version: string;
  compressed: Buffer;
}

const loaded = new Map<AssetName, Promise<Asset>>();

function load(name: AssetName): Promise<Asset> {
  return getOrCreate(loaded, name, async () => {
    const compressed = await promisify(gzip)(await SOURCES[name]());
    return { version: createHash('sha256').update(compressed).digest('hex').slice(0, 12), compressed };
  });
}

export function isAssetName(name: string): name is AssetName {
  return Object.hasOwn(SOURCES, name);
}

/** Only a query string, so it works wherever the GraphQL path is mounted. New content gets a new address. */
export async function assetUrl(name: AssetName): Promise<string> {
  return `?asset=${name}&v=${(await load(name)).version}`;
}

export async function assetReply(
  name: AssetName,
  version: string | null,
  takesGzip: boolean,
): Promise<{ body: Buffer; headers: Record<string, string> }> {
  const asset = await load(name);
  return {
    body: takesGzip ? asset.compressed : await promisify(gunzip)(asset.compressed),
    headers: {
      'content-type': `text/${name.endsWith('.css') ? 'css' : 'javascript'}; charset=utf-8`,
      // During a rollout, one replica's page may ask another replica for a version that it does not have.
      'cache-control': version === asset.version ? 'public, max-age=31536000, immutable' : 'no-store',
      vary: 'accept-encoding',
      ...(takesGzip && { 'content-encoding': 'gzip' }),
    },
  };
}
