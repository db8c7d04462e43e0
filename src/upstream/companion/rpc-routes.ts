import type { Key, Model } from '../../datamodel/graph.ts';
import { rowNotFound } from '../../datamodel/keys.ts';
import { GatewayError } from '../../errors.ts';
import { asObject, isJsonObject } from '../../json.ts';
import type { Reply } from '../http/transport.ts';
import { keySegment } from '../http/urls.ts';
import { malformedReply, UpstreamError } from '../session/failures.ts';
import type { Session } from '../session/session.ts';

// The routes of flask-restless-datamodel and of the companion. Payloads are MessagePack in hex.
// Nothing here checks access: read the row as the caller first.

const JSON_TYPE = 'application/json';

export interface RpcTarget {
  model: Model;
  key: Key;
  /** The method or property. */
  name: string;
}

export function rpcPath(
  rpcPrefix: string,
  kind: 'method' | 'property',
  { model, key, name }: RpcTarget,
): string {
  return `${rpcPrefix}/${kind}/${encodeURIComponent(model.collection)}/${keySegment(model, key)}/${encodeURIComponent(name)}`;
}

/** Rows in a result are read again, so the companion need not run each one's view. */
function resultPath(session: Session, kind: 'method' | 'property', target: RpcTarget): string {
  return `${rpcPath(session.upstream.rpcPrefix, kind, target)}?rows=keys`;
}

export async function postMethod(session: Session, target: RpcTarget, payload: string): Promise<string> {
  const subject = `call ${labelFor(target)}`;
  const path = resultPath(session, 'method', target);
  session.footprint.written.addEverything();
  const body = await answerOf(
    target,
    session.write({ method: 'POST', path, body: { payload }, mediaType: JSON_TYPE }, subject),
  );
  return payloadIn(body, subject, true);
}

export function getProperty(session: Session, target: RpcTarget): Promise<string> {
  const path = resultPath(session, 'property', target);
  return propertyPayload(target, session.read(path, `read ${labelFor(target)}`, JSON_TYPE));
}

/** The payload in the property route's reply, however that was fetched. */
export async function propertyPayload(target: RpcTarget, reply: Promise<Reply>): Promise<string> {
  return payloadIn(await answerOf(target, reply, true), `read ${labelFor(target)}`, false);
}

export async function setProperty(session: Session, target: RpcTarget, payload: string): Promise<void> {
  const subject = `set ${labelFor(target)}`;
  const path = rpcPath(session.upstream.rpcPrefix, 'property', target);
  session.footprint.written.addEverything();
  const body = await answerOf(
    target,
    session.write({ method: 'POST', path, body: payload, mediaType: JSON_TYPE }, subject),
  );
  if (body === undefined) throw malformedReply(subject, true);
}

function labelFor({ model, name }: RpcTarget): string {
  return `${model.name}.${name}`;
}

function payloadIn(body: unknown, subject: string, isWrite: boolean): string {
  const { payload } = asObject(body);
  if (typeof payload === 'string') return payload;
  throw malformedReply(subject, isWrite);
}

async function answerOf(target: RpcTarget, pending: Promise<Reply>, isGetter = false): Promise<unknown> {
  const { body } = await pending.catch((error: unknown) => {
    throw error instanceof UpstreamError ? explain(target, error, isGetter) : error;
  });
  // A missing row is a 200 with an empty object.
  if (isJsonObject(body) && Object.keys(body).length === 0) throw rowNotFound(target.model, target.key);
  return body;
}

function explain(target: RpcTarget, error: UpstreamError, isGetter: boolean): GatewayError {
  const { message } = error.refusal;
  // A method's or setter's exception is reported in JSON. A getter's is Flask's own error page.
  if (error.status === 500 && (message !== undefined || isGetter)) {
    return new GatewayError(
      'METHOD_FAILED',
      `${labelFor(target)} failed: ${message ?? 'it raised an exception.'}`,
    );
  }
  if (error.status !== 404) return error;
  if (message !== undefined) return rowNotFound(target.model, target.key);
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream has no RPC route for ${labelFor(target)}. Call flask-restless-datamodel's register_rpc_blueprint(), ` +
      'or add the companion. If the routes have another prefix, set rpcPrefix.',
  );
}
