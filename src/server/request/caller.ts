import type { Config } from '../../config/settings.ts';
import type { Caller } from '../../upstream/session/session.ts';
import type { Trace } from './trace.ts';

const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/;

/** Who a request is from, as the upstream will be told. */
export function callerOf(request: Request, { id, forwarding }: Trace, config: Config): Caller {
  const credentials = pick(request, config.forwardHeaders);
  const borrowsCredentials = config.lendCredentials && Object.keys(credentials).length === 0;
  const tracing: Record<string, string> = { 'x-request-id': id };
  const [traceparent, tracestate] = [request.headers.get('traceparent'), request.headers.get('tracestate')];
  if (traceparent && TRACEPARENT.test(traceparent))
    Object.assign(tracing, { traceparent }, tracestate && { tracestate });
  // The service account has no browser and no CSRF token, so its callers can all share reads.
  if (borrowsCredentials) return { credentials, forwarding, tracing, borrowsCredentials };

  const { 'user-agent': agent, ...tokens } = pick(request, config.contextHeaders);
  const referer = Object.keys(tokens).length > 0 && refererFor(request, config);
  return {
    credentials: Object.assign(tokens, credentials),
    forwarding: Object.assign({}, forwarding, agent && { 'user-agent': agent }, referer && { referer }),
    tracing,
    borrowsCredentials,
  };
}

function pick({ headers }: Request, names: readonly string[]): Record<string, string> {
  const picked: Record<string, string> = {};
  for (const name of names) {
    const value = headers.get(name);
    if (value) picked[name.toLowerCase()] = value;
  }
  return picked;
}

/**
 * Under https, Flask-WTF takes a CSRF token only with a Referer on the host that it was called at. It is
 * called at the upstream's host, so a page on the gateway's own host is said to be there. Any other page
 * keeps its origin, for the application to judge. The path is left out, so that pages can share reads.
 */
function refererFor(request: Request, { upstream, appOrigin }: Config): string | undefined {
  const given = request.headers.get('referer');
  if (!given || !URL.canParse(given)) return undefined;
  const { protocol, host } = new URL(given);
  const isOwn = host === (request.headers.get('host') ?? new URL(request.url).host);
  const expected = appOrigin ?? upstream;
  return `${protocol}//${isOwn && expected ? new URL(expected).host : host}/`;
}
