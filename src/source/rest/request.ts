import type { Model } from '../../datamodel/graph.ts';
import type { Fieldset, Page, PageRequest } from '../../upstream/dialects/dialect.ts';
import { malformedReply } from '../../upstream/session/failures.ts';
import type { Query } from '../query.ts';
import type { RestReader } from './reader.ts';
import { askForWholeRows, widened } from './whole-rows.ts';

/** As many digits as a page number, size or offset can have. */
export const WIDEST = 1_000_000_000;

/** One page as the server sends it. `spell` may change the path, or refuse it. */
export function requestPage(
  reader: RestReader,
  model: Model,
  request: PageRequest,
  spell: (path: string) => string | Promise<string> = (path) => path,
): Promise<Page> {
  const { session, dialect } = reader;
  const send = async (need: Fieldset | undefined): Promise<Page> => {
    const path = dialect.pagePath(model, { ...request, need });
    // Very many fields can overflow the line too, and whole rows need no list of them.
    if (need && path.length > pathRoom(reader)) return send(undefined);
    const subject = `read ${model.name}`;
    const page = dialect.parsePage(model, (await session.read(await spell(path), subject)).body, need);
    if (!page) throw malformedReply(subject);
    return page;
  };
  return request.need ? askForWholeRows(reader, model, request.need, send) : send(undefined);
}

/** The bytes left on the request line for the query's filter. */
export function filterRoom(reader: RestReader, { model, order, need }: Query): number {
  const window = { offset: WIDEST, limit: WIDEST };
  const request = { filters: [{ and: [] }], order, number: WIDEST, size: WIDEST, window };
  const room = pathRoom(reader);
  const roomWith = (fields: Fieldset | undefined): number =>
    room - reader.dialect.pagePath(model, { ...request, need: fields }).length;
  const withFields = roomWith(widened(reader, model, need));
  return withFields > room / 4 ? withFields : roomWith(undefined);
}

export function pathRoom(reader: RestReader): number {
  return Math.min(configuredPathRoom(reader), reader.findings.longestPath);
}

export function configuredPathRoom({ limits, session }: RestReader): number {
  const mountPath = session.upstream.root.replace(/^\w+:\/\/[^/]*/, '');
  return limits.requestLineBytes - 'GET  HTTP/1.1'.length - mountPath.length;
}
