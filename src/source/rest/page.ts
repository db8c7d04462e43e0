import { limitExceeded } from '../../config/limits.ts';
import type { Model } from '../../datamodel/graph.ts';
import { isAscending } from '../../datamodel/keys.ts';
import { GatewayError } from '../../errors.ts';
import type { Page, PageRequest } from '../../upstream/dialect.ts';
import { malformedReply, UpstreamError } from '../../upstream/failures.ts';
import type { Query } from '../query.ts';
import type { RestReader } from './reader.ts';

/** Flask-Restless's default maximum, assumed until a reply shows otherwise. */
const DEFAULT_PAGE_CAP = 100;
/** As many digits as a page number, size or offset can have. */
const WIDEST = 1_000_000_000;

export async function fetchPage(reader: RestReader, model: Model, request: PageRequest): Promise<Page> {
  const { session, dialect } = reader;
  const path = dialect.pagePath(model, request);
  if (path.length > pathRoom(reader)) {
    // Very many fields can overflow the line too, and whole rows need no list of them.
    if (request.need) return fetchPage(reader, model, { ...request, need: undefined });
    throw lineTooLong(reader);
  }
  const subject = `read ${model.name}`;
  const page = dialect.parsePage(model, (await session.read(path, subject)).body, request.need);
  if (!page) throw malformedReply(subject);
  const keys = page.rows.map(({ key }) => key);
  if (!isAscending(keys) && new Set(keys).size < keys.length) throw keyNotUnique(model);

  // A second page only proves a cap where the size asked for would have held every row.
  if (page.cap !== undefined && page.total <= request.size)
    session.upstream.learned.pageCaps.set(model, page.cap);
  // Under singleReads, being in the collection does not show that the caller may read the row by id.
  if (!model.singleReads) for (const row of page.rows) reader.store.add(row);
  for (const row of page.included) reader.store.add(row);
  return page;
}

/** flask-restless-datamodel names one column of a composite key as if it were the whole key. */
function keyNotUnique({ name, key }: Model): GatewayError {
  const problem = `Several ${name} rows have the same ${key.name}, so its key must have several columns`;
  return new GatewayError(
    'UPSTREAM_ERROR',
    `${problem}. The gateway cannot serve it; set models.${name}.hidden.`,
  );
}

export function knownPageCap({ session }: RestReader, model: Model): number | undefined {
  return session.upstream.learned.pageCaps.get(model);
}

export function pageCap(reader: RestReader, model: Model): number {
  return knownPageCap(reader, model) ?? DEFAULT_PAGE_CAP;
}

/** Runs a read again if the server refuses its page size, with the maximum that the refusal names. */
export async function learningPageCap<Result>(
  reader: RestReader,
  model: Model,
  read: () => Promise<Result>,
): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    const cap = error instanceof UpstreamError ? error.refusal.pageCap : undefined;
    if (!cap) throw error;
    reader.session.upstream.learned.pageCaps.set(model, cap);
    return read();
  }
}

/** The bytes left on the request line for the query's filter. */
export function filterRoom(reader: RestReader, { model, order, need }: Query): number {
  const window = { offset: WIDEST, limit: WIDEST };
  const request = { filters: [{ and: [] }], order, need, number: WIDEST, size: WIDEST, window };
  const room = pathRoom(reader);
  const withFields = room - reader.dialect.pagePath(model, request).length;
  return withFields > room / 4
    ? withFields
    : room - reader.dialect.pagePath(model, { ...request, need: undefined }).length;
}

export function lineTooLong({ limits }: RestReader): GatewayError {
  return limitExceeded(limits, 'requestLineBytes', 'A value is too long to send to the upstream in a URL');
}

function pathRoom({ limits, session }: RestReader): number {
  const { root } = session.upstream;
  const mountPath = root.replace(/^\w+:\/\/[^/]*/, '');
  return limits.requestLineBytes - 'GET  HTTP/1.1'.length - mountPath.length;
}
