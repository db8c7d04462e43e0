import type { IncomingMessage } from 'node:http';
import type { Config } from '../../config/settings.ts';
import { asObject } from '../../json.ts';

/** They belong to the handshake, and not to the operations that follow it. */
const HANDSHAKE_HEADERS = /^(connection|upgrade|sec-websocket-.*|transfer-encoding)$/;

/** The status and reason to refuse a WebSocket with, if it is not for this gateway or comes from a foreign page. */
export function refusalOf(
  { url = '', headers }: IncomingMessage,
  config: Config,
): [number, string] | undefined {
  if (!config.subscriptions || url.replace(/\/?(\?.*)?$/, '') !== config.graphqlPath)
    return [404, 'There is no WebSocket at this path.'];
  // A browser sends its cookies with a WebSocket from any page, and applies no CORS to it.
  const { origin, host } = headers;
  const isOwn = origin !== undefined && URL.canParse(origin) && new URL(origin).host === host;
  if (origin === undefined || isOwn || config.corsOrigins.includes(origin)) return undefined;
  return [403, 'This origin is not listed in corsOrigins.'];
}

export function headersOf({ headers }: IncomingMessage): Record<string, string> {
  const entries = Object.entries(headers).filter(([name]) => !HANDSHAKE_HEADERS.test(name));
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]));
}

/**
 * A browser cannot put a header on a WebSocket, so clients give credentials in the connection's parameters,
 * at the top or under `headers`. Undefined if one is not fit to be a header.
 */
export function credentialsIn(
  params: unknown,
  { forwardHeaders, contextHeaders }: Config,
): Record<string, string> | undefined {
  const given = Object.entries({ ...asObject(params), ...asObject(asObject(params).headers) });
  const accepted = [...forwardHeaders, ...contextHeaders].map((header) => header.toLowerCase());
  const credentials: Record<string, string> = {};
  for (const [spelling, value] of given) {
    const name = spelling.toLowerCase();
    if (value === null || !accepted.includes(name)) continue;
    if (typeof value !== 'string' || !/^[\t -~]*$/.test(value)) return undefined;
    credentials[name] = value;
  }
  return credentials;
}
