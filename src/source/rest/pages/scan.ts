import { limitExceeded } from '../../../config/limits.ts';
import type { Key } from '../../../datamodel/graph.ts';
import type { GatewayError } from '../../../errors.ts';
import { and, columnsIn, complement, keyIn } from '../../../filter/tree.ts';
import type { Page, Row } from '../../../upstream/dialects/dialect.ts';
import { mergeNeeds, needFor } from '../../need.ts';
import { type Query, reversed, rowsToTake, soleKeyTerm, windowOf, withoutRepeats } from '../../query.ts';
import { filterHeld, sift } from '../checks/filter-held.ts';
import { orderArrives, orderHeld } from '../checks/order-held.ts';
import { appliesOffset } from '../checks/probes.ts';
import { pageIgnored } from '../checks/refusals.ts';
import { compile } from '../filter/compile.ts';
import { toSearch } from '../filter/search.ts';
import { sortHere } from '../order/sort-here.ts';
import { fetchPage, pageCap } from '../page.ts';
import type { RestReader } from '../reader.ts';
import { WIDEST } from '../request.ts';
import { readUnpaged } from './numbered-pages.ts';
import { isCutShort } from './offset-pages.ts';

/**
 * The slow way, for a list that hooks have changed: reads from the first row on, and does in the
 * gateway whatever the server left undone. It stops early only if rows come in the right order.
 */
export async function scan(reader: RestReader, asked: Query, isOrdered: boolean): Promise<Row[]> {
  const { model, where, order } = asked;
  const compared = needFor([...columnsIn(where), ...order.map(({ column }) => column)]);
  const query = { ...asked, need: mergeNeeds([asked.need, compared]) };
  const fromStart = { ...query, offset: 0 };
  const end = query.offset + rowsToTake(query, reader.limits);

  let rows: Row[] = [];
  let read = 0;
  for await (const page of pagesOf(reader, fromStart)) {
    read += page.length;
    const matching = (await filterHeld(reader, query, page, false)) ? page : sift(reader, query, page);
    rows = withoutRepeats(rows.concat(matching));
    // Every row that was asked for by its key is here.
    if (!isOrdered && rows.length === query.atMost) break;
    if (rows.length >= end) {
      if (!isOrdered || (await orderHeld(reader, fromStart, rows, false))) return windowOf(rows, query);
      // A postprocessor has sorted each page, but these are the right pages.
      if (soleKeyTerm(order) && (await orderArrives(reader, model))) break;
    }
    if (read > Math.max(reader.limits.listRows, query.atMost ?? 0)) throw tooLongToScan(reader, query);
  }
  const isInOrder = !isOrdered || (await orderHeld(reader, fromStart, rows, true));
  return windowOf(isInOrder ? rows : await sortHere(reader, query, rows), query);
}

/** A page may have lost any of its rows, so the server's page count says where the list ends. */
async function* pagesOf(reader: RestReader, query: Query): AsyncGenerator<Row[]> {
  const { model, where, order, need, offset } = query;
  const isNumbered = reader.dialect.abilities.paging === 'numbered';
  const size = pageCap(reader, model);
  const request = { filters: toSearch(where), order, need, size, window: { offset, limit: WIDEST } };
  const keys: Key[] = [];
  let page: Page;
  for (let number = 1; ; number++) {
    page = await fetchPage(reader, model, { ...request, number });
    keys.push(...page.rows.map(({ key }) => key));
    yield page.rows;
    const { rows, total, pages = Math.ceil(total / size) } = page;
    // 0.17 does not announce its page size, so without its page count only an empty page ends the list.
    const mayBeLast = isNumbered ? rows.length < size : page.pages !== undefined || rows.length === 0;
    const isLast = number >= pages && mayBeLast;
    // A numbered page's count rests on a total that may be wrong, and an unpaged read rests on nothing.
    const isInDoubt = isNumbered && number === 1 && !(isLast && rows.length <= total);
    if (isInDoubt && (model.parent || pages * size <= reader.limits.listRows)) {
      const all = await readUnpaged(reader, query);
      const first = new Set(rows.map(({ key }) => key));
      if (all) return yield all.filter(({ key }) => !first.has(key));
    }
    if (isLast) break;
  }
  if (isNumbered || !(await isCutShort(reader, query, page.total))) return;
  if (await appliesOffset(reader, model)) yield* pagesOf(reader, { ...query, offset: offset + page.total });
  else if (await showsOthers(reader, query, keys)) throw pageIgnored(model);
}

/** Whether a list that cannot be read on has more rows that another filter or order would bring. */
async function showsOthers(reader: RestReader, query: Query, keys: readonly Key[]): Promise<boolean> {
  const { model, where, order, need } = query;
  const others = compile(and(where, complement(keyIn(model, keys))), reader.dialect.abilities);
  const asks = [
    { filters: toSearch(others), order },
    { filters: toSearch(where), order: reversed(order) },
  ];
  const request = { need, number: 1, size: pageCap(reader, model), window: { offset: 0, limit: WIDEST } };
  const pages = await Promise.all(asks.map((ask) => fetchPage(reader, model, { ...request, ...ask })));
  return pages.some(({ rows }) => rows.some(({ key }) => !keys.includes(key)));
}

function tooLongToScan({ limits }: RestReader, { model }: Query): GatewayError {
  const cause = `A preprocessor or postprocessor changes the lists of ${model.name}, so answering means reading its rows, and they are too many`;
  return limitExceeded(
    limits,
    'listRows',
    `${cause}; narrow the filter, or move the hook's rule into an appended filter`,
  );
}
