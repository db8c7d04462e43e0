import { asObject } from '../../json.ts';
import type { Reply } from '../http/transport.ts';
import type { Session } from '../session/session.ts';

/** The version of the batch route's protocol that this gateway speaks. */
export const BATCH_PROTOCOL = 1;

function pathOf({ upstream }: Session): string {
  const { batchPath } = upstream.graph;
  if (batchPath === undefined) throw new TypeError('The application has no batch route.');
  return batchPath;
}

/** It is a POST, but is counted, retried and cancelled as a read. */
export function sendReads(session: Session, reads: readonly unknown[], subject: string): Promise<Reply> {
  return session.readByPost(pathOf(session), { protocol: BATCH_PROTOCOL, reads }, subject);
}

export function sendTransaction(session: Session, transaction: unknown, subject: string): Promise<Reply> {
  const body = { protocol: BATCH_PROTOCOL, transaction };
  return session.write(
    { method: 'POST', path: pathOf(session), body, mediaType: 'application/json' },
    subject,
  );
}

/** What one call inside a batch gave, as if it had come over HTTP. */
export function replyOf(answer: unknown): Reply {
  const { status, body, text, location } = asObject(answer);
  return {
    status: typeof status === 'number' ? status : 500,
    body,
    excerpt: typeof text === 'string' ? text : '',
    bytes: 0,
    cookies: [],
    location: typeof location === 'string' ? location : null,
    allow: null,
  };
}
