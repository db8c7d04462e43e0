import { z } from 'zod';
import { GatewayError } from '../errors.ts';

const MIB = 1024 * 1024;

function limit(fallback: number, description: string): z.ZodDefault<z.ZodInt> {
  return z
    .int()
    .min(1)
    .max(2 ** 31 - 1)
    .default(fallback)
    .describe(description);
}

export const limitSettings = z.strictObject({
  bodyBytes: limit(MIB, 'Size of a request body.'),
  depth: limit(12, 'Nesting of selections.'),
  fields: limit(1000, 'Fields in an operation, with fragments expanded.'),
  filterDepth: limit(20, 'Nesting of a filter.'),
  inputDepth: limit(200, 'Nesting of any argument or variable.'),
  listRows: limit(10_000, 'Rows in one list, or read to answer one filter, order or aggregate.'),
  responseObjects: limit(250_000, 'Objects in one response.'),
  responseBytes: limit(32 * MIB, 'Estimated size of one response.'),
  batchOperations: limit(10, 'Operations in one request. They share the limits of one operation.'),
  saveRows: limit(1000, 'Rows that one mutation field writes.'),
  createConcurrency: limit(
    1,
    'Independent rows that one mutation creates at once. Above 1, their ids come in any order.',
  ),
  upstreamReads: limit(500, 'Upstream reads in one operation.'),
  upstreamBytes: limit(64 * MIB, 'Bytes that one operation reads from the upstream.'),
  upstreamResponseBytes: limit(32 * MIB, 'Size of one upstream response.'),
  upstreamTimeoutMs: limit(30_000, 'Time that one upstream call may take.'),
  upstreamConcurrency: limit(8, 'Upstream calls that run at once.'),
  upstreamQueue: limit(256, 'Operations that wait for a turn at the upstream.'),
  memoryBytes: z
    .int()
    .min(1)
    .optional()
    .describe(
      'Replies and responses that all operations but one hold together. By default, a sixteenth of the heap.',
    ),
  subscriptions: limit(5000, 'Open subscriptions, and open WebSockets.'),
  liveQueries: limit(500, 'Open subscriptions that differ in query or caller. Each is polled.'),
  subscriptionBytes: limit(
    32 * MIB,
    'The requests of all open subscriptions, and the results on their way to them.',
  ),
  slowReaderMs: limit(30_000, 'Time that a caller may leave a large response or a live result unread.'),
  requestLineBytes: limit(4094, 'The longest request line that the upstream accepts.'),
});

export type Limits = z.output<typeof limitSettings>;

/** `problem` says what was too much; the setting and its value are added. */
export function limitExceeded(
  limits: Limits,
  name: keyof Limits,
  problem: string,
  extensions: Record<string, unknown> = {},
): GatewayError {
  const setting = `limits.${name}`;
  return new GatewayError('LIMIT_EXCEEDED', `${problem} (${setting} is ${limits[name]}).`, {
    ...extensions,
    setting,
    limit: limits[name],
  });
}
