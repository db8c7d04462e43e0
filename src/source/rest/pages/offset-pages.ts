import { range } from '../../../collections.ts';
import { stringifyJson } from '../../../json.ts';
import type { Page } from '../../../upstream/dialects/dialect.ts';
import { digest } from '../../../upstream/learned.ts';
import { checkLength, type Query, rowsToTake, withoutRepeats } from '../../query.ts';
import { appliesOffset, isEmpty, isHookless, passes } from '../checks/probes.ts';
import { toSearch } from '../filter/search.ts';
import { fetchPage } from '../page.ts';
import type { RestReader } from '../reader.ts';
import { Misfit, type Stretch } from './stretch.ts';

/** 0.17 applies the limit and offset, then pages the result by a cap that it does not announce. */
export async function readWithOffset(reader: RestReader, query: Query): Promise<Stretch> {
  const { model, order, need, offset } = query;
  const size = rowsToTake(query, reader.limits);
  // Without a limit a preprocessor might give its own. One row too many shows whether the list goes on.
  const request = { filters: toSearch(query.where), order, need, size, window: { offset, limit: size + 1 } };
  const page = (number: number): Promise<Page> => fetchPage(reader, model, { ...request, number });

  const [first, isOffset] = await Promise.all([page(1), offset === 0 || appliesOffset(reader, model)]);
  if (!isOffset) {
    reader.findings.suspects.add(model);
    throw new Misfit();
  }
  const { total, pages = Math.ceil(total / Math.max(1, first.rows.length)) } = first;
  const length = Math.min(total, size);
  checkLength(query, length, reader.limits);
  const last = Math.min(pages, Math.ceil(length / Math.max(1, first.rows.length)));
  if (last > 1 && Math.ceil(total / first.rows.length) !== pages) throw new Misfit();
  const numbers = range(2, last);
  reader.session.expectReads(numbers.length);
  const seen = [first, ...(await Promise.all(numbers.map(page)))].flatMap(({ rows }) => rows);

  const hasEnded = seen.length < size;
  if (hasEnded && (seen.length < total || Math.max(last, 1) < pages)) throw new Misfit();
  if (hasEnded && (await isCutShort(reader, query, total))) throw new Misfit();
  if (hasEnded && pages > 1) reader.session.upstream.learned.pageCaps.set(model, first.rows.length);
  const distinct = withoutRepeats(seen);
  return { rows: distinct.slice(0, size), seen: distinct, isWhole: hasEnded && offset === 0 };
}

/** A preprocessor that lowers limits leaves no trace but a round total. So then the next row is asked for. */
export async function isCutShort(reader: RestReader, query: Query, total: number): Promise<boolean> {
  const { model, order, need, offset, atMost } = query;
  const isRound = total > 0 && (total % 10 === 0 || total % 25 === 0);
  const mayBeCut = isRound || (total > 0 && reader.findings.suspects.has(model));
  if (!mayBeCut || total === atMost || isHookless(reader, model)) return false;
  const filters = toSearch(query.where);
  const request = { filters, order, need, number: 1, size: 1, window: { offset: offset + total, limit: 1 } };
  const claim = `end ${model.name} ${offset + total} ${digest(stringifyJson(filters))}`;
  return !(await passes(reader, claim, async () => isEmpty(await fetchPage(reader, model, request))));
}
