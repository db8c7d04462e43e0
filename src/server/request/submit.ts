import type { YogaServerInstance } from 'graphql-yoga';
import { GatewayError } from '../../errors.ts';
import { stringifyJson } from '../../json.ts';
import type { Outcome } from './results.ts';
import { type Origin, Trace } from './trace.ts';

/** An operation that did not come as an HTTP request of its own: a WebSocket's, or a poll. */
export interface Submission extends Origin {
  url: string;
  headers: Readonly<Record<string, string>>;
  params: object;
  signal: AbortSignal;
}

export type Submit = (submission: Submission) => Promise<Outcome>;

/** Posts an operation to the server in this process, so that every limit and plugin applies to it as to any other. */
export async function submitTo(
  yoga: YogaServerInstance<object, object>,
  submission: Submission,
): Promise<Outcome> {
  const { url, headers, params, signal } = submission;
  const body = stringifyJson(params);
  const request = new yoga.fetchAPI.Request(url, {
    method: 'POST',
    headers: {
      ...headers,
      accept: 'application/json, text/event-stream',
      'content-type': 'application/json',
      'content-length': String(Buffer.byteLength(body)),
    },
    body,
    signal,
  });
  let outcome: Outcome | undefined;
  const { status } = await yoga.fetch(request, {
    gatewayTrace: new Trace(request.headers, submission),
    gatewayTake: (taken: Outcome) => {
      outcome = taken;
    },
  });
  const result = outcome ?? { errors: [refusalBy(status)] };
  // A subscription keeps its context for as long as it lasts.
  outcome = undefined;
  return result;
}

/** A plugin answered the request itself. */
function refusalBy(status: number): GatewayError {
  const code = status === 401 ? 'UNAUTHENTICATED' : status < 429 ? 'FORBIDDEN' : 'UPSTREAM_UNAVAILABLE';
  return new GatewayError(code, `A plugin of the gateway refused the operation (HTTP ${status}).`);
}
