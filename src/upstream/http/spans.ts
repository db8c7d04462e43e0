import {
  type Context,
  context,
  propagation,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { type HttpRequest, type Reply, TransportError } from './transport.ts';
import { displayUrl } from './urls.ts';

/** Asked for each time, since an SDK may be registered after this module has loaded. */
export function tracer(): Tracer {
  return trace.getTracer('restless-graphql');
}

type Outcome = Reply | TransportError;

/** Sends a request in a span of its own, which the application's spans will take for their parent. */
export async function sendInSpan(
  parent: Context,
  request: HttpRequest,
  send: (request: HttpRequest) => Promise<Outcome>,
): Promise<Outcome> {
  const { method, url, subject } = request;
  const attributes = { 'http.request.method': method, 'url.full': displayUrl(url) };
  const span = tracer().startSpan(subject ?? method, { kind: SpanKind.CLIENT, attributes }, parent);
  const inSpan = trace.setSpan(parent, span);
  const headers = { ...request.headers };
  propagation.inject(inSpan, headers);
  const outcome = await context.with(inSpan, () => send({ ...request, headers }));

  const isFault = outcome instanceof TransportError;
  if (!isFault) span.setAttribute('http.response.status_code', outcome.status);
  if (isFault ? outcome.fault !== 'cancelled' : outcome.status >= 400) {
    span.setAttribute('error.type', isFault ? outcome.fault : String(outcome.status));
    span.setStatus({ code: SpanStatusCode.ERROR });
  }
  span.end();
  return outcome;
}
