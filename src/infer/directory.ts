import { unique } from '../collections.ts';
import { own } from '../datamodel/draft.ts';
import { StartupError } from '../errors.ts';
import { asObject, type JsonObject } from '../json.ts';
import type { Dialect } from '../upstream/dialects/dialect.ts';
import { applicationRoot } from '../upstream/http/urls.ts';
import { dialectAt, readModelInfo } from '../upstream/startup/detect-dialect.ts';
import type { Probe } from '../upstream/startup/probe.ts';
import type { Address } from './collection.ts';

/** Where an application's API may be. */
interface Base {
  root: string;
  prefix: string;
}

const OTHER_USUAL_PREFIXES = ['/api/v1', '/api/v2', '/v1'];

/** Knows where each collection may be served, and in which dialect. */
export class Directory {
  readonly probe: Probe;
  readonly dialect: Dialect['name'];
  readonly #base: Base;
  readonly #modelInfo: JsonObject;
  /** The collections that were given by their path. */
  readonly #given: readonly Address[];

  constructor(
    probe: Probe,
    dialect: Dialect['name'],
    base: Base,
    starts: readonly string[],
    modelInfo: JsonObject = {},
  ) {
    this.probe = probe;
    this.dialect = dialect;
    this.#base = base;
    this.#modelInfo = modelInfo;
    this.#given = starts.filter((start) => start.includes('/')).map((path) => addressOf(base, path));
  }

  /** The collections that the server lists by itself. */
  get listed(): string[] {
    return Object.keys(this.#modelInfo);
  }

  keyOf(name: string): string | undefined {
    const { primarykey } = asObject(own(this.#modelInfo, name));
    return typeof primarykey === 'string' ? primarykey : undefined;
  }

  /** From the most likely. A collection that was not given by its path may be beside any that was. */
  addressesOf(name: string): [Address, ...Address[]] {
    const { root, prefix } = this.#base;
    const { url } = asObject(own(this.#modelInfo, name));
    if (typeof url === 'string') return [addressOf(this.#base, pathBelow(root, url))];
    const given = this.#given.find((address) => address.name === name);
    if (given) return [given];
    const others = unique(this.#given.map((address) => address.prefix)).filter((other) => other !== prefix);
    return [{ root, prefix, name }, ...others.sort().map((other) => ({ root, prefix: other, name }))];
  }
}

/** Finds the API below the upstream URL, and its dialect. */
export async function openDirectory(probe: Probe, starts: readonly string[]): Promise<Directory> {
  const { origin, pathname } = new URL(probe.upstreamUrl);
  const usual: Base = { root: applicationRoot(probe.upstreamUrl), prefix: '/api' };
  const asGiven: Base = { root: origin, prefix: pathname.replace(/\/+$/, '') };
  const others = OTHER_USUAL_PREFIXES.map((prefix) => ({ ...usual, prefix }));

  for (const base of [usual, asGiven, ...others]) {
    const modelInfo = await readModelInfo(base.root + base.prefix, probe);
    if (modelInfo) return new Directory(probe, 'jsonapi', base, starts, modelInfo);
    for (const start of starts) {
      const { root, prefix, name } = addressOf(base, start);
      const dialect = await dialectAt(`${root}${prefix}/${encodeURIComponent(name)}`, probe);
      if (dialect) return new Directory(probe, dialect, base, starts);
    }
  }
  // Nothing can be read, and each collection's warning will say why.
  if (starts.length > 0) return new Directory(probe, 'classic', usual, starts);
  throw new StartupError(
    `${usual.root} does not list its collections. Name one or more, as in --collections artists,albums.`,
  );
}

export function nameIn(nameOrPath: string): string {
  return nameOrPath.replace(/\/+$/, '').replace(/^.*\//, '');
}

function addressOf({ root, prefix }: Base, nameOrPath: string): Address {
  const name = nameIn(nameOrPath);
  if (!nameOrPath.includes('/')) return { root, prefix, name };
  const segments = nameOrPath.split('/').filter((segment) => segment !== '');
  return { root, prefix: ['', ...segments.slice(0, -1)].join('/'), name };
}

/** Only the URL's path is used, so a server cannot send the credentials elsewhere. */
function pathBelow(root: string, url: string): string {
  const mount = new URL(root).pathname.replace(/\/$/, '');
  const path = decodeURIComponent(new URL(url, root).pathname);
  return path.startsWith(`${mount}/`) ? path.slice(mount.length) : path;
}
