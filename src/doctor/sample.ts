import type { Model } from '../datamodel/graph.ts';
import { GatewayError, hasCode } from '../errors.ts';
import { KEY_ONLY } from '../source/need.ts';
import { keyOrder } from '../source/query.ts';
import { knownPageCap, learningPageCap, pageCap } from '../source/rest/page.ts';
import type { RestReader } from '../source/rest/reader.ts';
import type { Need, Page, PageRequest, Row } from '../upstream/dialects/dialect.ts';
import { malformedReply, UpstreamError } from '../upstream/session/failures.ts';

/** The first rows of a model, which every check looks at. */
export interface Sample {
  reader: RestReader;
  model: Model;
  /** Undefined when not even the keys could be listed. */
  page?: Page;
  /** Why whole rows could not be read. The page's rows then have their keys alone. */
  failure?: GatewayError;
  /** Whole rows can be read, and a few of their fields cannot. */
  needsWholeRows?: boolean;
}

/** More than most servers allow, since only asking for too much shows the cap. */
export const PROBING_PAGE_SIZE = 1000;

export async function takeSample(reader: RestReader, model: Model): Promise<Sample> {
  const { sparseFields } = reader.dialect.abilities;
  const readFirst = (need?: Need): Promise<Page | GatewayError> =>
    attempt(
      learningPageCap(reader, model, () =>
        readPage(reader, model, { need, size: knownPageCap(reader, model) ?? PROBING_PAGE_SIZE }),
      ),
    );
  const first = await readFirst(sparseFields ? KEY_ONLY : undefined);
  if (!(first instanceof GatewayError) && first.cap !== undefined && first.cap <= first.rows.length)
    reader.session.upstream.learned.pageCaps.set(model, first.cap);

  const whole = sparseFields ? await attempt(readPage(reader, model)) : first;
  if (!(whole instanceof GatewayError))
    return { reader, model, page: whole, needsWholeRows: statusOf(first) === 500 };
  return first instanceof GatewayError
    ? { reader, model, failure: first }
    : { reader, model, page: first, failure: whole };
}

/** The first page as the server sends it, without the checks by which the gateway would refuse it. */
export async function readPage(
  reader: RestReader,
  model: Model,
  request: Partial<PageRequest> = {},
): Promise<Page> {
  const { dialect, session } = reader;
  const { need, filters = [], size = pageCap(reader, model) } = request;
  const subject = `read ${model.name}`;
  const path = dialect.pagePath(model, { filters, order: keyOrder(model), need, number: 1, size });
  const page = dialect.parsePage(model, (await session.read(path, subject)).body, need);
  if (!page) throw malformedReply(subject);
  return page;
}

export function wholeRows({ page, failure }: Sample): Row[] {
  return failure || !page ? [] : page.rows;
}

/** For a doctor, a failed call is a result. */
export function attempt<Result>(call: Promise<Result>): Promise<Result | GatewayError> {
  return call.catch((error: unknown) => {
    if (error instanceof GatewayError) return error;
    throw error;
  });
}

export function isTurnedAway(outcome: unknown): boolean {
  return hasCode(outcome, 'UNAUTHENTICATED', 'FORBIDDEN');
}

export function statusOf(outcome: unknown): number | undefined {
  return outcome instanceof UpstreamError ? outcome.status : undefined;
}
