import { getOrCreate, unique } from '../../collections.ts';
import { type Column, keyColumnsOf, lineageOf, type Model } from '../../datamodel/graph.ts';
import type { Source } from '../../source/source.ts';
import type { Entity } from '../entity.ts';
import { sourceOf } from '../new-keys.ts';

function constraintsOf(model: Model): (readonly Column[])[] {
  return [keyColumnsOf(model), ...lineageOf(model).flatMap((member) => member.unique)];
}

export function uniqueColumnsOf(model: Model): Column[] {
  return unique(constraintsOf(model).flat());
}

/** Some collations ignore case, and a delete that comes early for nothing does little harm. */
function spelled(value: unknown): string | undefined {
  return value === null || value === undefined ? undefined : String(value).toLowerCase();
}

/** For each written row, the deleted rows that hold a unique value which it is given. */
export async function findDisplaced(
  source: Source,
  entities: readonly Entity[],
): Promise<Map<Entity, Entity[]>> {
  const displaced = new Map<Entity, Entity[]>();
  const written = entities.filter(
    ({ isDeleted, columns, links }) => !isDeleted && columns.size + links.size > 0,
  );
  const deleted = entities.filter(({ isDeleted }) => isDeleted);
  if (written.length === 0 || deleted.length === 0) return displaced;

  const holders = new Map<Column, Map<string, Set<Entity>>>();
  const reads = deleted.flatMap((entity) =>
    uniqueColumnsOf(entity.model).map(async (column) => {
      const value = entity.row && spelled(await source.value(entity.row, column));
      if (value !== undefined)
        getOrCreate(
          getOrCreate(holders, column, () => new Map()),
          value,
          () => new Set(),
        ).add(entity);
    }),
  );
  // A value that cannot be read leaves its delete at the end, where it would be anyway.
  await Promise.allSettled(reads);

  for (const entity of written) {
    const found = constraintsOf(entity.model).flatMap((columns) => {
      const [fewest, ...others] = columns
        .filter((column) => entity.columns.has(column) || sourceOf(entity, column))
        .map((column) => {
          const value = spelled(entity.columns.get(column) ?? sourceOf(entity, column)?.key);
          return (value !== undefined && holders.get(column)?.get(value)) || new Set<Entity>();
        })
        .sort((left, right) => left.size - right.size);
      return [...(fewest ?? [])].filter((holder) => others.every((set) => set.has(holder)));
    });
    if (found.length > 0) displaced.set(entity, found);
  }
  return displaced;
}
