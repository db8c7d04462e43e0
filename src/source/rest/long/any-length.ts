import { sum } from '../../../collections.ts';
import type { Model } from '../../../datamodel/graph.ts';
import { type Filter, isEverything, isNothing } from '../../../filter/tree.ts';
import type { Row } from '../../../upstream/dialects/dialect.ts';
import { KEY_ONLY } from '../../need.ts';
import { checkLength, type Query, queryFor, rowsToTake, windowOf, withoutRepeats } from '../../query.ts';
import { narrowing } from '../checks/line.ts';
import { countMatches } from '../count.ts';
import { searchBytes } from '../filter/search.ts';
import { pageCap } from '../page.ts';
import { readWindow } from '../pages/window.ts';
import type { RestReader } from '../reader.ts';
import { filterRoom } from '../request.ts';
import { firstAmong, queriesAmong } from './among-keys.ts';
import { divide, type KeySet } from './key-sets.ts';

// Reads for a compiled filter with no lookups left, however long it is.

function fitsOneLine(reader: RestReader, query: Query): boolean {
  return isEverything(query.where) || searchBytes(query.where) <= filterRoom(reader, query);
}

export function readAnyLength(reader: RestReader, query: Query): Promise<Row[]> {
  return narrowing(reader, () => readSplit(reader, query));
}

export function countAnyLength(reader: RestReader, model: Model, where: Filter): Promise<number> {
  return narrowing(reader, () => countSplit(reader, model, where));
}

async function readSplit(reader: RestReader, query: Query): Promise<Row[]> {
  if (isNothing(query.where) || query.limit === 0) return [];
  if (fitsOneLine(reader, query)) return readWindow(reader, query);

  const { sent, ...keySet } = await divide(reader, query.model, query.where, filterRoom(reader, query));
  const narrowed = { ...query, where: sent };
  const count = query.offset + rowsToTake(query, reader.limits);
  const first = keySet.excluded
    ? await firstExcept(reader, narrowed, keySet, count)
    : await firstAmong(reader, narrowed, [...keySet.keys], count);
  const rows = windowOf(first, query);
  checkLength(query, rows.length, reader.limits);
  return rows;
}

async function countSplit(reader: RestReader, model: Model, where: Filter): Promise<number> {
  if (isNothing(where)) return 0;
  const query = queryFor(model, where, KEY_ONLY);
  if (fitsOneLine(reader, query)) return countMatches(reader, model, where);

  const { sent, keys, excluded } = await divide(reader, model, where, filterRoom(reader, query));
  const parts = queriesAmong(reader, { ...query, where: sent }, [...keys]);
  const among = sum(await Promise.all(parts.map((part) => countMatches(reader, model, part.where))));
  return excluded ? (await countMatches(reader, model, sent)) - among : among;
}

/** Reads on from the start in growing steps, passing over the excluded rows, until there are enough. */
async function firstExcept(
  reader: RestReader,
  query: Query,
  { keys }: KeySet,
  count: number,
): Promise<Row[]> {
  let rows: Row[] = [];
  let step = pageCap(reader, query.model);
  for (let offset = 0; rows.length < count; step *= 2) {
    const limit = Math.min(Math.max(step, count - rows.length), reader.limits.listRows);
    const batch = await readWindow(reader, { ...query, atMost: undefined, offset, limit });
    rows = rows.concat(batch.filter(({ key }) => !keys.has(key)));
    if (batch.length < limit) break;
    offset += limit;
  }
  return withoutRepeats(rows).slice(0, count);
}
