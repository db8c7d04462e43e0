import type { Key } from '../../../datamodel/graph.ts';
import { hasIntegerKey, sortIntegerKeys } from '../../../datamodel/keys.ts';
import { and, EVERYTHING, type Filter, keyIn } from '../../../filter/tree.ts';
import type { Row } from '../../../upstream/dialects/dialect.ts';
import { KEY_ONLY } from '../../need.ts';
import { type Query, soleKeyTerm } from '../../query.ts';
import { compile } from '../filter/compile.ts';
import { pack } from '../filter/split.ts';
import { readWindow } from '../pages/window.ts';
import type { RestReader } from '../reader.ts';
import { filterRoom } from '../request.ts';

/** The query narrowed to these keys, as several queries that each fit on a request line. */
export function queriesAmong(reader: RestReader, query: Query, keys: readonly Key[]): Query[] {
  const filterFor = (run: readonly Key[]): Filter =>
    compile(and(query.where, keyIn(query.model, run)), reader.dialect.abilities);
  const runs = pack(keys, filterRoom(reader, query), filterFor);
  return runs.map((run) => ({
    ...query,
    where: filterFor(run),
    atMost: run.length,
    offset: 0,
    limit: undefined,
  }));
}

/** The first `count` rows among the keys that meet the query's filter, in the query's order. */
export async function firstAmong(
  reader: RestReader,
  query: Query,
  keys: readonly Key[],
  count: number,
): Promise<Row[]> {
  const byKey = hasIntegerKey(query.model) ? soleKeyTerm(query.order) : undefined;
  const sorted = hasIntegerKey(query.model) ? sortIntegerKeys(keys) : keys;
  const parts = queriesAmong(reader, query, byKey?.descending ? sorted.toReversed() : sorted);
  const read = (part: Query, limit: number): Promise<Row[]> =>
    readWindow(reader, { ...part, limit: Math.min(limit, part.atMost ?? limit) });

  if (byKey && count < keys.length) {
    let rows: Row[] = [];
    for (const part of parts)
      if (rows.length < count) rows = rows.concat(await read(part, count - rows.length));
    return rows;
  }
  reader.session.expectReads(parts.length);
  const lists = await Promise.all(parts.map((part) => read(part, count)));
  return byKey ? lists.flat() : mergeAll(reader, query, lists, count);
}

async function mergeAll(
  reader: RestReader,
  query: Query,
  lists: readonly Row[][],
  count: number,
): Promise<Row[]> {
  if (lists.length <= 1) return lists[0] ?? [];
  const middle = lists.length >> 1;
  const [left, right] = await Promise.all([
    mergeAll(reader, query, lists.slice(0, middle), count),
    mergeAll(reader, query, lists.slice(middle), count),
  ]);
  return merge(reader, query, left, right, count);
}

/** No request line holds more keys than this from each list. */
const MOST_HEADS = 1000;

/**
 * Merges two sorted lists. Only the database knows its collation and where it puts NULL, so it is
 * asked to rank the heads of both lists, as many at a time as fit on a request line.
 */
async function merge(
  reader: RestReader,
  query: Query,
  left: Row[],
  right: Row[],
  count: number,
): Promise<Row[]> {
  const ranking = { ...query, where: EVERYTHING, need: KEY_ONLY };
  const merged: Row[] = [];
  let [l, r] = [0, 0];
  while (l < left.length && r < right.length && merged.length < count) {
    const heads: Key[] = [];
    for (let step = 0; step < Math.min(MOST_HEADS, count - merged.length); step++) {
      for (const row of [left[l + step], right[r + step]]) if (row) heads.push(row.key);
    }
    const [fitting] = queriesAmong(reader, ranking, heads);
    const asked = heads.slice(0, Math.max(2, fitting?.atMost ?? 0));
    const where = compile(keyIn(query.model, asked), reader.dialect.abilities);
    const ranked = await readWindow(reader, {
      ...ranking,
      where,
      atMost: asked.length,
      offset: 0,
      limit: undefined,
    });

    // A row that was deleted meanwhile keeps the rank it starts with, and comes first.
    const ranks = new Map(asked.map((key) => [key, -1]));
    for (const [rank, { key }] of ranked.entries()) ranks.set(key, rank);
    for (;;) {
      const [fromLeft, fromRight] = [left[l], right[r]];
      const [leftRank, rightRank] = [
        fromLeft && ranks.get(fromLeft.key),
        fromRight && ranks.get(fromRight.key),
      ];
      if (!fromLeft || !fromRight || leftRank === undefined || rightRank === undefined) break;
      merged.push(leftRank <= rightRank ? fromLeft : fromRight);
      if (leftRank <= rightRank) l++;
      else r++;
    }
  }
  return merged.concat(left.slice(l), right.slice(r)).slice(0, count);
}
