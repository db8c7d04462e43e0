import { getOrCreate } from '../collections.ts';
import { own } from '../datamodel/draft.ts';
import { StartupError } from '../errors.ts';
import { asObject, type JsonObject } from '../json.ts';
import { dialectAt, readModelInfo } from '../upstream/detect-dialect.ts';
import type { Probe } from '../upstream/probe.ts';
import { applicationRoot } from '../upstream/urls.ts';
import { Collection } from './collection.ts';

const CLASSIC_ADVICE =
  'On Flask-Restless 0.17, add flask-restless-datamodel to the application; `serve` then needs no file.';

/** Where an application's API may be. */
interface Base {
  root: string;
  prefix: string;
}

/** Knows where each collection is served. */
export class Directory {
  readonly #probe: Probe;
  readonly #base: Base;
  readonly #modelInfo: JsonObject;
  readonly #collections = new Map<string, Collection>();

  constructor(probe: Probe, base: Base, modelInfo: JsonObject = {}) {
    this.#probe = probe;
    this.#base = base;
    this.#modelInfo = modelInfo;
  }

  /** The collections that the server lists by itself. */
  get listed(): string[] {
    return Object.keys(this.#modelInfo);
  }

  /** Takes a name, or a path for a collection under another prefix. */
  collection(nameOrPath: string): Collection {
    const name = nameOrPath.slice(nameOrPath.lastIndexOf('/') + 1);
    return getOrCreate(this.#collections, name, () => {
      const { root } = this.#base;
      const { url, primarykey } = asObject(own(this.#modelInfo, name));
      const path = typeof url === 'string' ? pathBelow(root, url) : pathOf(this.#base, nameOrPath);
      return new Collection(this.#probe, root, path, typeof primarykey === 'string' ? primarykey : undefined);
    });
  }
}

/** Finds the API below the upstream URL, and makes sure that it speaks JSON:API. */
export async function openDirectory(probe: Probe, starts: readonly string[]): Promise<Directory> {
  const { origin, pathname } = new URL(probe.upstreamUrl);
  const usual: Base = { root: applicationRoot(probe.upstreamUrl), prefix: '/api' };
  const asGiven: Base = { root: origin, prefix: pathname.replace(/\/+$/, '') };

  for (const base of [usual, asGiven]) {
    const modelInfo = await readModelInfo(base.root + base.prefix, probe);
    if (modelInfo) return new Directory(probe, base, modelInfo);
    for (const start of starts) {
      const dialect = await dialectAt(base.root + pathOf(base, start), probe);
      if (dialect === 'jsonapi') return new Directory(probe, base);
      if (dialect === 'classic')
        throw new StartupError(`infer reads JSON:API servers only. ${CLASSIC_ADVICE}`);
    }
  }
  if (starts.length > 0) return new Directory(probe, usual);
  throw new StartupError(
    `${usual.root} does not list its collections. Name one or more, as in --collections artists,albums.\n${CLASSIC_ADVICE}`,
  );
}

function pathOf({ prefix }: Base, nameOrPath: string): string {
  return nameOrPath.includes('/') ? `/${nameOrPath.replace(/^\/+/, '')}` : `${prefix}/${nameOrPath}`;
}

/** Only the URL's path is used, so a server cannot send the credentials elsewhere. */
function pathBelow(root: string, url: string): string {
  const mount = new URL(root).pathname.replace(/\/$/, '');
  const path = decodeURIComponent(new URL(url, root).pathname);
  return path.startsWith(`${mount}/`) ? path.slice(mount.length) : path;
}
