import { type Column, keyColumnsOf, type Model } from '../../../datamodel/graph.ts';
import { hasCode } from '../../../errors.ts';
import { and, compare, EVERYTHING, type Filter } from '../../../filter/tree.ts';
import type { OrderTerm, Page } from '../../../upstream/dialects/dialect.ts';
import { UpstreamError } from '../../../upstream/session/failures.ts';
import { KEY_ONLY, needForOne } from '../../need.ts';
import { keyOrder, reversed } from '../../query.ts';
import { toSearch } from '../filter/search.ts';
import type { RestReader } from '../reader.ts';
import { requestPage, WIDEST } from '../request.ts';
import { judgeOrder } from './compare-rows.ts';

// Small requests whose right answer is known in advance. Each is true for a server that behaves, and
// is asked only where the rows in hand cannot show that. A session never sends the same one twice.

interface Probe {
  where?: Filter;
  order?: readonly OrderTerm[];
  number?: number;
  size?: number;
  offset?: number;
  /** A column that its rows must carry. */
  column?: Column;
  /** Pads the path to this length. */
  bytes?: number;
}

export function probePage(reader: RestReader, model: Model, probe: Probe): Promise<Page> {
  const { where = EVERYTHING, order = keyOrder(model), number = 1, size = 1, offset = 0, bytes = 0 } = probe;
  const request = {
    filters: toSearch(where),
    order,
    need: probe.column ? needForOne(probe.column) : KEY_ONLY,
    number,
    size,
    window: { offset, limit: WIDEST },
  };
  return requestPage(reader, model, request, (path) =>
    path.length < bytes ? `${path}&_=`.padEnd(bytes, '0') : path,
  );
}

/** A probe that this caller passed a moment ago is not sent again, unless a write rests on it. */
export async function passes(
  reader: RestReader,
  claim: string,
  probe: () => Promise<boolean>,
): Promise<boolean> {
  const { passed } = reader.notes;
  if (!reader.isStrict && passed.has(claim)) return true;
  const hasPassed = await probe();
  if (hasPassed) passed.add(claim);
  return hasPassed;
}

/** Whether the companion has said that no hook touches the model's lists. */
export function isHookless(reader: RestReader, model: Model): boolean {
  const preprocessors = reader.session.upstream.document.models.get(model.name)?.hooks?.preprocessors;
  return (
    showsStoredRows(reader, model) &&
    preprocessors?.some((name) => /^GET_(MANY|COLLECTION)$/.test(name)) === false
  );
}

/** Whether nothing is thought to change or drop rows after the query. */
export function showsStoredRows({ findings }: RestReader, model: Model): boolean {
  return model.postprocessor === false && !findings.suspects.has(model);
}

export function isEmpty({ rows, total, pages = 0 }: Page): boolean {
  return rows.length === 0 && total === 0 && pages <= 1;
}

function impossible(model: Model, column: Column | undefined): Filter {
  return and(
    ...(column ? [column] : keyColumnsOf(model)).flatMap((each) => [
      compare(each, 'isNull'),
      compare(each, 'notNull'),
    ]),
  );
}

/** Whether a filter on the column, or else on the key, reaches the database. `where` is sent along with it. */
export async function appliesFilters(
  reader: RestReader,
  model: Model,
  { column, where = EVERYTHING, bytes }: Pick<Probe, 'where' | 'bytes' | 'column'> = {},
): Promise<boolean> {
  return isEmpty(await probePage(reader, model, { where: and(where, impossible(model, column)), bytes }));
}

/** Whether 0.17's offset reaches the database. */
export async function appliesOffset(reader: RestReader, model: Model): Promise<boolean> {
  const probe = async (): Promise<boolean> => isEmpty(await probePage(reader, model, { offset: WIDEST }));
  return isHookless(reader, model) || passes(reader, `offset ${model.name}`, () => unlessRefused(probe));
}

/** Whether a path of this length is answered as its short form is. */
export function carriesLine(reader: RestReader, model: Model, bytes: number): Promise<boolean> {
  return unlessRefused(async () => {
    const where = impossible(model, undefined);
    // Past the length at which it drops the query string, a web server refuses the request or hangs up.
    const long = await probePage(reader, model, { where, bytes }).catch((error: unknown) => {
      if (!hasCode(error, 'UPSTREAM_ERROR', 'UPSTREAM_UNAVAILABLE')) throw error;
    });
    if (long && isEmpty(long)) return true;
    const short = await probePage(reader, model, { where });
    return !isEmpty(short) && long?.rows.length === short.rows.length && long.pages === short.pages;
  });
}

/** How far in from the ends to look for a row that the caller may see. */
const MOST_STEPS = 4;

/** The first row one way is the last row the other way, unless a preprocessor puts its own order first. */
export function orderComesFirst(reader: RestReader, model: Model): Promise<boolean> {
  return unlessRefused(async () => {
    for (let step = 1; step <= MOST_STEPS; step++) {
      const head = await probePage(reader, model, { order: reversed(keyOrder(model)), number: step });
      const length = head.pages ?? head.total;
      // With paging turned off every list is whole, and shows its own order.
      if (head.rows.length > 1 || (length <= 1 && reader.dialect.abilities.paging === 'offset')) return true;
      const tail = await probePage(reader, model, { number: Math.max(1, length + 1 - step) });
      if (head.rows[0]?.key !== tail.rows[0]?.key) return !(await isLength(reader, model, length, tail));
      if (head.rows.length > 0 || step >= length) return true;
    }
    return false;
  });
}

/** The table may have changed meanwhile, and a numbered page's total is only a guess. */
async function isLength(reader: RestReader, model: Model, length: number, later: Page): Promise<boolean> {
  if ((later.pages ?? later.total) !== length) return false;
  if (reader.dialect.abilities.paging === 'offset') return true;
  if (model.parent && later.rows.length === 0) return false;
  return (await probePage(reader, model, { number: length + 1 })).rows.length === 0;
}

/** No order that a postprocessor gives a page is the key's order in both directions. */
export function keepsPageOrder(reader: RestReader, model: Model): Promise<boolean> {
  return unlessRefused(async () => {
    const verdicts = [keyOrder(model), reversed(keyOrder(model))].map(async (order) =>
      judgeOrder(reader.dialect, order, (await probePage(reader, model, { order, size: 4 })).rows),
    );
    return (await Promise.all(verdicts)).every(({ misplaced }) => !misplaced);
  });
}

/**
 * A probe may be refused where the caller's own request was not: for a row that the server cannot send,
 * or by a hook that demands a certain filter. That shows nothing, and must not cost the caller the answer.
 */
export function unlessRefused(probe: () => Promise<boolean>, otherwise = async () => true): Promise<boolean> {
  return probe().catch((error: unknown) => {
    if (error instanceof UpstreamError && hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN')) return otherwise();
    throw error;
  });
}
