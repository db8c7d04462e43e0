import { GraphQLError } from 'graphql';

export const ERROR_CODES = [
  'BAD_USER_INPUT',
  'UNAUTHENTICATED',
  'FORBIDDEN',
  'NOT_FOUND',
  'MULTIPLE_RESULTS',
  'VALIDATION_FAILED',
  'CONFLICT',
  'METHOD_FAILED',
  'LIMIT_EXCEEDED',
  'UPSTREAM_UNAVAILABLE',
  'UPSTREAM_ERROR',
  'OUTCOME_UNKNOWN',
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

/** An error whose message is fit for the caller. SQL text and upstream addresses belong in the log. */
export class GatewayError extends GraphQLError {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, extensions: Record<string, unknown> = {}) {
    // These are answers and not faults, and one field can fail for every row: a stack would be most of the cost.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message, { extensions: { ...extensions, code } });
    Error.stackTraceLimit = stackTraceLimit;
    this.code = code;
  }
}

/** A reason why the gateway cannot start, for the operator. The message gives the cause and the fix. */
export class StartupError extends Error {
  /** Whether waiting may help, as when the upstream is still starting. */
  readonly transient: boolean;

  constructor(message: string, { transient = false } = {}) {
    super(message);
    this.name = 'StartupError';
    this.transient = transient;
  }
}

export function badInput(message: string): GatewayError {
  return new GatewayError('BAD_USER_INPUT', message);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is GatewayError {
  return error instanceof GatewayError && codes.includes(error.code);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Quotes a caller's value for a message, cut short so that an error never echoes a megabyte. */
export function quote(value: unknown): string {
  const text =
    JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item)) ?? 'nothing';
  return text.length > 80 ? `${text.slice(0, 79)}…` : text;
}
