import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { describe, expect, onTestFinished, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';

const [TRACE, CALLER] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7'];
const traceparent = `00-${TRACE}-${CALLER}-01`;
const QUERY = 'query Some { computers(filter: {name: {ne: "private"}}, limit: 2) { name } }';

function registerSdk() {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  onTestFinished(() => {
    for (const api of [trace, context, propagation]) api.disable();
  });
  return exporter;
}

describe.each(STACKS.filter((stack) => stack === 'ng'))('tracing on %s', (stack) => {
  const rig = useRig(stack, 'traced', {
    way: 'inside',
    extras: ['test/apps/requirements/opentelemetry.txt'],
  });

  test.each([true, false])("makes Flask's span the child of ours (direct: %s)", async (direct) => {
    const { data } = await rig.another({ direct });
    const exporter = registerSdk();
    await data(QUERY, {}, { traceparent, baggage: 'tenant=other' });

    const [call, operation, ...others] = exporter.getFinishedSpans();
    expect(others).toEqual([]);
    expect(operation).toMatchObject({
      name: 'query Some',
      kind: SpanKind.SERVER,
      parentSpanContext: { traceId: TRACE, spanId: CALLER },
    });
    expect(call).toMatchObject({
      name: 'read Computer',
      kind: SpanKind.CLIENT,
      parentSpanContext: { spanId: operation.spanContext().spanId },
      attributes: { 'http.response.status_code': 200 },
    });
    expect(await (await fetch(`${rig.backend.url}/spans`)).json()).toContainEqual({
      name: 'GET /api/computer',
      traceId: TRACE,
      parentId: call.spanContext().spanId,
    });
    expect(JSON.stringify([call.attributes, operation.attributes])).not.toContain('private');
    expect(rig.proxy.calls[0].headers).not.toHaveProperty('baggage');
  });

  test('marks a failure with its code, below the span of a server around the gateway', async () => {
    const exporter = registerSdk();
    const around = trace.getTracer('test').startSpan('around');
    await context.with(trace.setSpan(context.active(), around), () => rig.error('{ contracts { id } }'));
    expect(exporter.getFinishedSpans().at(-1)).toMatchObject({
      kind: SpanKind.INTERNAL,
      parentSpanContext: { spanId: around.spanContext().spanId },
      status: { code: SpanStatusCode.ERROR },
      attributes: { 'error.type': 'UNAUTHENTICATED' },
    });
  });

  test("passes the caller's trace on, and begins none, with no SDK", async () => {
    await rig.data(QUERY, {}, { traceparent });
    await rig.data(QUERY);
    expect(rig.proxy.calls.map(({ headers }) => headers.traceparent)).toEqual([traceparent, undefined]);
  });
});
