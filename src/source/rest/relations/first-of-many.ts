import { keyColumnsOf, type Relation } from '../../../datamodel/graph.ts';
import type { Filter, Related } from '../../../filter/tree.ts';
import type { RestReader } from '../reader.ts';

// A to-one relation that is not by a foreign key of its own may show the first of several rows.
// The upstream's `has` and its sort know nothing of that, and go by all of them.

export function mayHaveSeveral({ toMany, foreignKey, firstOfMany, inverse, target }: Relation): boolean {
  if (toMany || target.embeddedOnly) return false;
  const isUnique = target.unique
    .concat([keyColumnsOf(target)])
    .some(([column, ...others]) => column === inverse?.foreignKey && others.length === 0);
  return firstOfMany ?? (!foreignKey && !isUnique);
}

/** Whether `has` must be checked against the row that is shown. Where nothing says, only a write pays for that. */
export function needsShownRow({ isStrict }: RestReader, { relation, where }: Related): boolean {
  const isAnyRow =
    where.kind === 'compare' && where.operator === 'notNull' && where.column === relation.target.key;
  return !isAnyRow && (isStrict ? mayHaveSeveral(relation) : relation.firstOfMany === true);
}

export function anyNeedsShownRow(reader: RestReader, filter: Filter): boolean {
  if ('parts' in filter) return filter.parts.some((part) => anyNeedsShownRow(reader, part));
  return (
    filter.kind === 'related' && (needsShownRow(reader, filter) || anyNeedsShownRow(reader, filter.where))
  );
}
