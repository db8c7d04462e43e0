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

/** Where something stands in a field's arguments, as in `["input", "people", 1]`. */
export type InputPath = readonly (string | number)[];

export type InputReason = 'REQUIRED' | 'DUPLICATE' | 'NOT_FOUND' | 'STALE' | 'INVALID';

/** An entry of `extensions.inputErrors`: what a form shows beside one of its fields. */
export interface InputError {
  path: InputPath;
  reason: InputReason;
  message: string;
}

/** `path` leads to the wrong value, from the place that the nearest enclosing `at` names. */
export function badInput(message: string, path?: InputPath, reason: InputReason = 'INVALID'): GatewayError {
  return new GatewayError('BAD_USER_INPUT', message, path && { inputErrors: [{ path, reason, message }] });
}

/** Reads the part of the arguments at `path`, and blames what it refuses on that place or one within it. */
export function at<Result>(path: InputPath, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw within(path, error);
  }
}

/** The error, with `path` before each place that it blames. One that no input can cause is left as it is. */
export function within<Thrown>(path: InputPath, error: Thrown): Thrown | GatewayError {
  if (!hasCode(error, 'BAD_USER_INPUT', 'NOT_FOUND', 'MULTIPLE_RESULTS', 'LIMIT_EXCEEDED')) return error;
  const { code, message, extensions } = error;
  const inputErrors = inputErrorsOf(error)?.map((one) => ({ ...one, path: [...path, ...one.path] }));
  if (inputErrors) return new GatewayError(code, message, { ...extensions, inputErrors });
  return blaming(error, path, code === 'NOT_FOUND' ? code : 'INVALID');
}

/** The error, as caused by the value at `path`. */
export function blaming(
  { code, message, extensions }: GatewayError,
  path: InputPath,
  reason: InputReason = 'INVALID',
): GatewayError {
  return new GatewayError(code, message, { ...extensions, inputErrors: [{ path, reason, message }] });
}

export function inputErrorsOf({ extensions }: GraphQLError): readonly InputError[] | undefined {
  return extensions.inputErrors as readonly InputError[] | undefined;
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
