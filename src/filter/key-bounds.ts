import type { Model } from '../datamodel/graph.ts';
import { hasIntegerKey } from '../datamodel/keys.ts';
import { conjunctsOf, type Filter } from './tree.ts';

/**
 * How many keys the filter leaves open; infinite if it does not say. Integer keys are taken to start at
 * zero, so this may guide how rows are read, but never which are returned.
 */
export function keysAllowedBy(model: Model, filter: Filter): number {
  let [lowest, highest, listed] = [0, Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY];
  for (const part of conjunctsOf(filter)) {
    if (part.kind !== 'compare' || part.column !== model.key) continue;
    const { operator, values } = part;
    if (operator === 'eq' || operator === 'in') listed = Math.min(listed, values.length);
    const bound = hasIntegerKey(model) ? Number(values[0]) : Number.NaN;
    if (!Number.isSafeInteger(bound) || bound < 0) continue;
    if (operator === 'gt' || operator === 'gte')
      lowest = Math.max(lowest, operator === 'gt' ? bound + 1 : bound);
    if (operator === 'lt' || operator === 'lte')
      highest = Math.min(highest, operator === 'lt' ? bound - 1 : bound);
  }
  return Math.min(listed, highest - lowest + 1);
}
