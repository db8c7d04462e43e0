import { type Limits, limitExceeded } from '../../config/limits.ts';
import { type ErrorCode, GatewayError } from '../../errors.ts';
import type { Refusal } from '../dialects/dialect.ts';
import { GATEWAY_STATUSES } from '../http/client.ts';
import type { Reply, TransportError } from '../http/transport.ts';

/** An error that the upstream answered with. */
export class UpstreamError extends GatewayError {
  readonly status: number;
  readonly refusal: Refusal;

  constructor(code: ErrorCode, message: string, status: number, refusal: Refusal) {
    super(code, message);
    this.status = status;
    this.refusal = refusal;
  }
}

const LOGIN_PAGE = /log[-_]?[io]n|sign[-_]?[io]n|auth|sso|saml|session/i;

/** `subject` completes "The upstream refused to …", as in `read Person`. */
export function replyError(reply: Reply, refusal: Refusal, subject: string, isWrite: boolean): UpstreamError {
  const words = refusal.message;
  const refused = `The upstream refused to ${subject}`;
  const [code, message] = classify(reply, refusal, isWrite, {
    subject,
    refused: words ? `${refused}: ${words}` : `${refused} (HTTP ${reply.status}).`,
  });
  return new UpstreamError(code, message, reply.status, refusal);
}

function classify(
  { status, location, body }: Reply,
  { kind, option, message }: Refusal,
  isWrite: boolean,
  { subject, refused }: { subject: string; refused: string },
): [ErrorCode, string] {
  const failed = `The upstream failed to ${subject}`;
  if (status >= 500 && isWrite) {
    return ['OUTCOME_UNKNOWN', `${failed} (HTTP ${status}); the change may or may not have been made.`];
  }
  // A rate limit's words say how long to wait.
  if (status === 429 && message)
    return [
      'UPSTREAM_UNAVAILABLE',
      `The upstream limits requests (HTTP 429) and refused to ${subject}: ${message}`,
    ];
  if (GATEWAY_STATUSES.includes(status) || status === 429) {
    return ['UPSTREAM_UNAVAILABLE', `The upstream is unavailable (HTTP ${status}) and could not ${subject}.`];
  }
  if (status >= 500) return ['UPSTREAM_ERROR', `${failed} (HTTP ${status}).`];
  if (status < 400) {
    return LOGIN_PAGE.test(location ?? '')
      ? ['UNAUTHENTICATED', `The upstream wants a login before it will ${subject}.`]
      : [
          'UPSTREAM_ERROR',
          `${failed}: it answered with a redirect (HTTP ${status}), which is never followed.`,
        ];
  }
  if (status === 401) return ['UNAUTHENTICATED', refused];
  if (option) return ['FORBIDDEN', `The upstream will only ${subject} with ${option}=True in create_api.`];
  if (status === 403 || status === 405) return ['FORBIDDEN', refused];
  // An unknown route is an HTML page; a missing row is JSON.
  if (status === 404 && body === undefined) return ['UPSTREAM_ERROR', `${failed}: it has no such route.`];
  if (!isWrite) return ['UPSTREAM_ERROR', kind ? `${failed}: the database rejected the query.` : refused];
  if (status === 404) return ['NOT_FOUND', `${failed}: the row, or one that it links to, does not exist.`];
  if (kind === 'constraint') {
    return ['CONFLICT', `${failed}: it would break a constraint, such as a unique or required column.`];
  }
  if (kind === 'clash')
    return ['CONFLICT', `${failed}: it clashed with another writer in the database, and can be sent again.`];
  if (kind === 'database') return ['UPSTREAM_ERROR', `${failed}: the database rejected the statement.`];
  if (status === 409) return ['CONFLICT', refused];
  return [status === 400 || status === 422 ? 'VALIDATION_FAILED' : 'UPSTREAM_ERROR', refused];
}

export function transportError(
  { fault }: TransportError,
  subject: string,
  isWrite: boolean,
  limits: Limits,
): GatewayError {
  const cause = {
    unsent: 'cannot be reached',
    timeout: `did not answer within ${limits.upstreamTimeoutMs} ms (limits.upstreamTimeoutMs)`,
    broken: 'dropped the connection',
    oversize: 'sent too large a reply (limits.upstreamResponseBytes)',
    cancelled: 'was not waited for',
  }[fault];
  if (isWrite && fault !== 'unsent') {
    const message = `The upstream ${cause} when asked to ${subject}; the change may or may not have been made.`;
    return new GatewayError('OUTCOME_UNKNOWN', message);
  }
  if (fault === 'oversize') {
    return limitExceeded(
      limits,
      'upstreamResponseBytes',
      `The upstream's reply to "${subject}" is too large`,
    );
  }
  return new GatewayError(
    'UPSTREAM_UNAVAILABLE',
    `The upstream ${cause}, so the gateway could not ${subject}.`,
  );
}

export function malformedReply(subject: string, isWrite = false): GatewayError {
  const message = `When asked to ${subject}, the upstream sent a reply that is cut short, has no key, or is not of its dialect.`;
  return new GatewayError(isWrite ? 'OUTCOME_UNKNOWN' : 'UPSTREAM_ERROR', message);
}
