import type { Config } from '../../config/settings.ts';
import type { Key, Model } from '../../datamodel/graph.ts';
import { badInput, quote } from '../../errors.ts';
import { stringifyJson } from '../../json.ts';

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

export const DATAMODEL_ROUTE = '/flask-restless-datamodel';

/** Where applications put their API, besides /api. */
export const USUAL_PREFIXES = ['/api/v1', '/api/v2', '/v1'];

/**
 * Where the application is mounted: the upstream URL without the part that belongs to its API. That may be
 * one of `prefixes`, the start of one, or one of `routes` with whatever follows it.
 */
export function applicationRoot(
  upstream: string,
  prefixes: readonly string[] = [],
  routes: readonly string[] = [],
): string {
  const { origin, pathname } = new URL(upstream);
  const path = pathname.replace(/\/+$/, '').replace(new RegExp(`${DATAMODEL_ROUTE}$`), '');
  const ends = [...prefixes, '/api'].flatMap(ancestorsOf);
  const isOfApi = (tail: string): boolean =>
    ends.includes(tail) || routes.some((route) => `${tail}/`.startsWith(`${route}/`));
  const mount = ancestorsOf(path).findLast((candidate) => isOfApi(path.slice(candidate.length)));
  return origin + (mount ?? path);
}

/** `/a/b`, `/a` and the empty path. */
export function ancestorsOf(path: string): string[] {
  const segments = path.replace(/\/+$/, '').split('/');
  return segments.map((_, dropped) => segments.slice(0, segments.length - dropped).join('/'));
}

/** The root as far as the URL alone tells it: all that stands before `/api`. */
export function likelyRoot(upstream: string): string {
  const { origin, pathname } = new URL(upstream);
  return origin + pathname.replace(/^(.*)\/api(\/.*)?$/, '$1').replace(/(\/v\d+)?\/*$/, '');
}

/** A URL that is safe to print: a query or user name may hold a secret. */
export function displayUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

/** The cause and the fix, if a redirect sends the call to the same path under https. */
export function redirectToHttps(
  url: string,
  location: string | null,
  { appOrigin }: Config,
): string | undefined {
  const from = new URL(url);
  const to = location && URL.canParse(location) ? new URL(location) : undefined;
  if (from.protocol !== 'http:' || to?.protocol !== 'https:' || to.pathname !== from.pathname)
    return undefined;
  if (appOrigin?.startsWith('https:')) {
    return (
      `${from.origin} redirects to https, though it is sent X-Forwarded-Proto: https. ` +
      'Give --upstream its https address, or let it believe that header, as ProxyFix does.'
    );
  }
  return (
    `${from.origin} redirects to https, as Flask-Talisman does. If TLS ends in a proxy, pass ` +
    `--app-origin https://${appOrigin ? new URL(appOrigin).host : to.host} (the setting appOrigin), or the site's public origin. ` +
    'If the server speaks TLS itself, give --upstream its https address.'
  );
}
