import {
  type Context,
  context,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  type TextMapGetter,
  trace,
} from '@opentelemetry/api';
import type { ExecutionResult } from 'graphql';
import { tracer } from '../../upstream/http/spans.ts';
import type { OperationContext } from './trace.ts';

const FROM_HEADERS: TextMapGetter<Headers> = {
  get: (headers, name) => headers.get(name) ?? undefined,
  keys: (headers) => [...headers.keys()],
};

/** `parent` is for the spans of upstream calls. It is undefined when the process has no OpenTelemetry SDK. */
type Run = (parent: Context | undefined) => Promise<ExecutionResult>;

/** Runs an operation in a span. As in the log, its text and variables are left out. */
export function inOperationSpan(
  { request, gatewayTrace: { isPoll }, gatewayOperationTrace: { type = 'invalid', name } }: OperationContext,
  run: Run,
): Promise<ExecutionResult> {
  // A poll's timer may have been set during anybody's request.
  const around = isPoll ? ROOT_CONTEXT : context.active();
  const isOutermost = trace.getSpan(around) === undefined;
  const caller = isOutermost ? propagation.extract(around, request.headers, FROM_HEADERS) : around;
  const options = {
    kind: isOutermost && !isPoll ? SpanKind.SERVER : SpanKind.INTERNAL,
    attributes: { 'graphql.operation.type': type, 'graphql.operation.name': name },
  };
  const span = tracer().startSpan(name ? `${type} ${name}` : type, options, caller);
  if (!isSpanContextValid(span.spanContext())) return run(undefined);

  const record = (result: ExecutionResult): ExecutionResult => {
    const [error] = result.errors ?? [];
    if (error)
      span
        .setAttribute('error.type', String(error.extensions.code ?? '_OTHER'))
        .setStatus({ code: SpanStatusCode.ERROR });
    return result;
  };
  // Calls get the span alone: a caller's baggage is not among the headers that go to the application.
  return context
    .with(trace.setSpan(caller, span), run, undefined, trace.setSpan(ROOT_CONTEXT, span))
    .then(record)
    .finally(() => span.end());
}
