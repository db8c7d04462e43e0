import type { Model } from '../../../datamodel/graph.ts';
import { hasIntegerKey } from '../../../datamodel/keys.ts';
import { conjunctsOf, type Filter } from '../../../filter/tree.ts';

const UNBOUNDED = Number.POSITIVE_INFINITY;

/**
 * How many keys the filter leaves open; infinite if it does not say. Int keys are taken to start at zero
 * unless the filter suggests otherwise, so this may guide how rows are read, but never which are returned.
 */
export function keysAllowedBy(model: Model, filter: Filter): number {
  let [lowest, highest, listed] = [-UNBOUNDED, UNBOUNDED, UNBOUNDED];
  for (const part of conjunctsOf(filter)) {
    if (part.kind !== 'compare' || part.column !== model.key) continue;
    const { operator, values } = part;
    if (operator === 'eq' || operator === 'in') listed = Math.min(listed, values.length);
    const bound = Number(values[0]);
    if (!hasIntegerKey(model) || !Number.isSafeInteger(bound)) continue;
    if (operator === 'gt' || operator === 'gte')
      lowest = Math.max(lowest, operator === 'gt' ? bound + 1 : bound);
    if (operator === 'lt' || operator === 'lte')
      highest = Math.min(highest, operator === 'lt' ? bound - 1 : bound);
  }
  if (lowest === -UNBOUNDED && highest > 0 && model.key.type.name === 'Int') lowest = 0;
  return Math.min(listed, highest - lowest + 1);
}
