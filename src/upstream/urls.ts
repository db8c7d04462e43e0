import type { Key, Model } from '../datamodel/graph.ts';
import { badInput, quote } from '../errors.ts';
import { stringifyJson } from '../json.ts';

/** Commas and colons are legal in a query, and leaving them bare fits half as many more keys on a line. */
export function encodeJsonParameter(value: unknown): string {
  // JSON:API servers copy the decoded query into a Link header, and fail on what a header cannot hold.
  const ascii = stringifyJson(value).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return encodeURI(ascii).replace(
    /[#$&'+/;=?@]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** WSGI decodes %2F before routing, and URL parsers collapse dots: such a key would name another route. */
export function fitsInPath(key: Key): boolean {
  return !/^\.{0,2}$|[/\p{Surrogate}]/u.test(key);
}

export function keySegment(model: Model, key: Key): string {
  if (fitsInPath(key)) return encodeURIComponent(key);
  throw badInput(`${model.name} ${quote(key)} has no URL of its own on the upstream, because of its id.`);
}

export function rowPath(model: Model, key: Key): string {
  return `${model.path}/${keySegment(model, key)}`;
}

/** Where the application is mounted: the upstream URL without a trailing API prefix. */
export function applicationRoot(upstream: string, prefixes: readonly string[] = []): string {
  const { origin, pathname } = new URL(upstream);
  const path = pathname.replace(/\/+$/, '');
  const prefix = [...prefixes, '/api']
    .map((candidate) => candidate.replace(/\/+$/, ''))
    .sort((left, right) => right.length - left.length)
    .find((candidate) => candidate !== '' && path.endsWith(candidate));
  return origin + path.slice(0, path.length - (prefix?.length ?? 0));
}

/** A URL that is safe to print: a query or user name may hold a secret. */
export function displayUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}
