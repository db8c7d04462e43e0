import type { ExecutionResult } from 'graphql';
import { GatewayError } from '../../errors.ts';
import { Operation } from '../../schema/operation.ts';
import { Meter } from '../../upstream/session/meter.ts';
import { Session, type SessionOptions } from '../../upstream/session/session.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import { callerOf } from './caller.ts';
import type { OperationContext } from './trace.ts';

type Observing = Pick<SessionOptions, 'onExchange' | 'onWriting' | 'parentSpan' | 'explains'>;

/**
 * Runs an operation as its caller, within the limits of its request and the memory of the process.
 * A query that finds no room is thrown away, and runs again when its turn comes.
 */
export async function runOperation(
  upstream: Upstream,
  context: OperationContext,
  { onExchange, onWriting, parentSpan, explains }: Observing,
  execute: (operation: Operation) => Promise<ExecutionResult>,
): Promise<ExecutionResult> {
  const { request, gatewayTrace: trace, gatewayOperationTrace } = context;
  const { config, client } = upstream;
  const { memory } = client;
  const isMutation = gatewayOperationTrace.type === 'mutation';
  const caller = callerOf(request, trace, config);
  const holding = { bytes: 0 };
  let responseBytes = 0;

  async function run(): Promise<ExecutionResult | undefined> {
    // A mutation runs to its end, or is undone, whether or not anyone is still listening.
    const signal = isMutation ? undefined : trace.newCancellation(request);
    const meter = new Meter(config.limits, trace.totals, { memory, holding });
    const session = new Session(upstream, caller, {
      signal,
      meter,
      cookies: trace.cookies,
      inBackground: trace.isPoll,
      onExchange,
      onWriting,
      parentSpan,
      explains,
      footprint: trace.footprint,
    });
    const operation = new Operation(session, () => signal?.abort());
    try {
      const result = await execute(operation);
      if (meter.crowdedOut && !isMutation) return void meter.refund();
      responseBytes = operation.budget.exceeded ? 0 : meter.responseBytes;
      return conclude(result, operation, isMutation);
    } finally {
      meter.stop();
      operation.release();
    }
  }

  try {
    let result = await run();
    // A batch holds its other answers until it is complete, so two that waited would wait for each other.
    if (!result && !trace.isBatch && (await memory.awaitFavour(holding))) result = await run();
    return result ?? { data: null, errors: [memory.refusal()] };
  } finally {
    // The response is held until the caller has taken it.
    const { outlet } = trace;
    memory.shrink(holding, outlet ? responseBytes : 0);
    outlet?.whenDone(() => memory.shrink(holding, 0));
  }
}

function conclude(
  result: ExecutionResult,
  { budget: { exceeded }, notices }: Operation,
  isMutation: boolean,
): ExecutionResult {
  if (exceeded) {
    // Parts of the data were left out, and nothing in it shows which.
    const message = exceeded.message + (isMutation ? ' The mutation fields before that point have run.' : '');
    const failedWrites = result.errors?.filter(({ path }) => isMutation && path?.length === 1) ?? [];
    return {
      data: null,
      errors: [new GatewayError(exceeded.code, message, exceeded.extensions), ...failedWrites],
    };
  }
  return notices.length > 0 ? { ...result, extensions: { ...result.extensions, notices } } : result;
}
