import { type Cookie, parseSetCookie } from 'set-cookie-parser';
import type { HttpHeaders } from '../http/transport.ts';

/** The cookies that the upstream has set during one request: the latest for each name, path and domain. */
export class CookieJar {
  readonly #stored = new Map<string, { header: string; cookie: Cookie }>();

  /** As they came, to be handed to the caller. */
  get headers(): string[] {
    return [...this.#stored.values()].map(({ header }) => header);
  }

  store(headers: readonly string[]): void {
    for (const header of headers) {
      const [cookie] = parseSetCookie([header], { decodeValues: false, split: false });
      if (!cookie) continue;
      this.#stored.set(JSON.stringify([cookie.name, cookie.path, cookie.domain]), { header, cookie });
    }
  }

  /**
   * The credentials as a browser would now send them. Domain and Secure are about the public address,
   * which the gateway does not know, so only the path and the expiry count.
   */
  apply(credentials: HttpHeaders, url: string): HttpHeaders {
    if (this.#stored.size === 0) return credentials;
    const { pathname } = new URL(url);
    const changed = [...this.#stored.values()]
      .map(({ cookie }) => cookie)
      .filter(({ path }) => isWithin(pathname, path));
    const { cookie: given = '', ...others } = credentials;
    const kept = given
      .split(';')
      .map((pair) => pair.trim())
      .filter((pair) => pair !== '' && !changed.some(({ name }) => name === pair.split('=', 1)[0]?.trim()));
    const pairs = [...changed.filter(isAlive).map(({ name, value }) => `${name}=${value}`), ...kept];
    return pairs.length > 0 ? { ...others, cookie: pairs.join('; ') } : others;
  }
}

function isWithin(pathname: string, path = '/'): boolean {
  return !path.startsWith('/') || `${pathname}/`.startsWith(path.endsWith('/') ? path : `${path}/`);
}

function isAlive({ maxAge, expires }: Cookie): boolean {
  return maxAge === undefined ? !(expires && expires.getTime() <= Date.now()) : maxAge > 0;
}
