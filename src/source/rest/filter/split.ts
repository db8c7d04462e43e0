import { compare, type Filter, junction, related } from '../../../filter/tree.ts';
import { searchBytes } from './search.ts';

/**
 * Cuts a list into the fewest runs whose filters fit in `room` bytes each. An item that is too long
 * by itself gets a run of its own.
 */
export function pack<Item>(
  items: readonly Item[],
  room: number,
  filterFor: (run: Item[]) => Filter,
): Item[][] {
  const runs: Item[][] = [];
  const fits = (start: number, length: number): boolean =>
    searchBytes(filterFor(items.slice(start, start + length))) <= room;
  if (items.length > 0 && fits(0, items.length)) return [[...items]];

  for (let start = 0; start < items.length; ) {
    // Doubles the run until it no longer fits, then bisects.
    const left = items.length - start;
    let low = 1;
    let high = 2;
    while (high <= left && fits(start, high)) [low, high] = [high, high * 2];
    high = Math.min(high, left + 1);
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (fits(start, middle)) low = middle;
      else high = middle;
    }
    runs.push(items.slice(start, start + low));
    start += low;
  }
  return runs;
}

/** Shorter filters that together match the same rows, or undefined if the filter is no union. */
export function alternativesOf(filter: Filter, room: number): Filter[] | undefined {
  const cut = <Item>(items: readonly Item[], filterFor: (run: Item[]) => Filter): Filter[] | undefined => {
    const runs = pack(items, room, filterFor);
    return runs.length > 1 ? runs.map(filterFor) : undefined;
  };
  if (filter.kind === 'or') return cut(filter.parts, (run) => junction('or', run));

  const leaf = innermost(filter);
  if (leaf.kind !== 'compare' || leaf.operator !== 'in') return undefined;
  return cut(leaf.values, (run) => withInnermost(filter, compare(leaf.column, 'in', run)));
}

function innermost(filter: Filter): Filter {
  return filter.kind === 'related' ? innermost(filter.where) : filter;
}

function withInnermost(filter: Filter, leaf: Filter): Filter {
  return filter.kind === 'related' ? related(filter.relation, withInnermost(filter.where, leaf)) : leaf;
}
