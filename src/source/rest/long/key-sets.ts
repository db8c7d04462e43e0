import type { Key, Model } from '../../../datamodel/graph.ts';
import { and, compare, conjunctsOf, type Filter, keyIn, or, related } from '../../../filter/tree.ts';
import { KEY_ONLY } from '../../need.ts';
import { queryFor } from '../../query.ts';
import { lineTooLong } from '../checks/line.ts';
import { compile } from '../filter/compile.ts';
import { searchBytes } from '../filter/search.ts';
import { alternativesOf, pack } from '../filter/split.ts';
import { readWindow } from '../pages/window.ts';
import type { RestReader } from '../reader.ts';
import { filterRoom } from '../request.ts';

/** These keys, or with `excluded`, every key but these. */
export interface KeySet {
  keys: ReadonlySet<Key>;
  excluded: boolean;
}

/** A filter too long for one request: a part that fits, and the set of keys that the rest comes to. */
export interface Divided extends KeySet {
  sent: Filter;
}

export async function divide(
  reader: RestReader,
  model: Model,
  where: Filter,
  room: number,
): Promise<Divided> {
  const bySize = conjunctsOf(where)
    .map((part) => ({ part, bytes: searchBytes(part) }))
    .sort((left, right) => left.bytes - right.bytes);
  // Half of the line stays free for keys.
  let used = 0;
  const firstTooLong = bySize.findIndex(({ bytes }) => {
    used += bytes;
    return used > room / 2;
  });
  const parts = bySize.map(({ part }) => part);
  const sent = and(...parts.slice(0, firstTooLong));
  return { sent, ...(await keySetOf(reader, model, and(...parts.slice(firstTooLong)), sent)) };
}

/** The result is only right for rows that meet `context`, which narrows every read. */
async function keySetOf(reader: RestReader, model: Model, filter: Filter, context: Filter): Promise<KeySet> {
  const isList = filter.kind === 'compare' && (filter.operator === 'in' || filter.operator === 'notIn');
  if (isList && filter.column === model.key) {
    return { keys: new Set(filter.values.map(String)), excluded: filter.operator === 'notIn' };
  }
  const query = queryFor(model, and(context, filter), KEY_ONLY);
  const room = filterRoom(reader, query) - searchBytes(context);
  const bytes = searchBytes(filter);
  if (bytes <= room) {
    const rows = await readWindow(reader, query, { isOrdered: false });
    return { keys: new Set(rows.map(({ key }) => key)), excluded: false };
  }

  if ('parts' in filter || isList) reader.session.expectReads(Math.floor(bytes / room));
  const setsOf = (filters: readonly Filter[]): Promise<KeySet[]> =>
    Promise.all(filters.map((part) => keySetOf(reader, model, part, context)));
  const alternatives = alternativesOf(filter, room);
  if (alternatives) return invert((await setsOf(alternatives)).map(invert).reduce(intersect));
  if (filter.kind === 'and') {
    const runs = pack(filter.parts, room, (run) => and(...run));
    return (await setsOf(runs.map((run) => and(...run)))).reduce(intersect);
  }
  if (isList && filter.operator === 'notIn') {
    const others = or(compare(filter.column, 'in', filter.values), compare(filter.column, 'isNull'));
    return invert(await keySetOf(reader, model, others, context));
  }
  if (filter.kind === 'related' && !isOneKey(filter.where) && !filter.relation.target.key.parts) {
    const { target } = filter.relation;
    const inner = await keySetOf(reader, target, filter.where, and());
    const all = inner.excluded ? await keySetOf(reader, target, and(), and()) : inner;
    const byKey = related(filter.relation, keyIn(target, [...intersect(all, inner).keys]));
    return byKey.kind === 'or'
      ? { keys: new Set(), excluded: false }
      : keySetOf(reader, model, compile(byKey, reader.dialect.abilities), context);
  }
  throw lineTooLong(reader);
}

function isOneKey(filter: Filter): boolean {
  return filter.kind === 'compare' && filter.column === filter.column.model.key && filter.values.length === 1;
}

function invert({ keys, excluded }: KeySet): KeySet {
  return { keys, excluded: !excluded };
}

function intersect(left: KeySet, right: KeySet): KeySet {
  if (left.excluded && right.excluded)
    return { keys: new Set([...left.keys, ...right.keys]), excluded: true };
  const [listed, other] = left.excluded ? [right, left] : [left, right];
  return {
    keys: new Set([...listed.keys].filter((key) => other.keys.has(key) !== other.excluded)),
    excluded: false,
  };
}
