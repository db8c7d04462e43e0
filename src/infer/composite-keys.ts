import { unique } from '../collections.ts';
import { hasRepeatedIds, type SampledModel } from './models.ts';
import { isNamedAsKey, likeness, stemOfKey } from './naming.ts';
import type { InferredRelation } from './relations.ts';
import { areAscending, areDistinct, isScalar, linksOf, type Resource } from './resource.ts';
import { fieldNames } from './sample.ts';
import type { Warnings } from './warnings.ts';

const MOST_CANDIDATES = 12;

/**
 * The columns of a key that has several; none if they cannot be told. Undefined for a key of one column.
 * The server takes the first of them for the id, and lists rows by all of them in alphabetical order.
 */
export function findCompositeKey(
  model: SampledModel,
  relations: readonly InferredRelation[],
  inverses: ReadonlyMap<InferredRelation, InferredRelation>,
): string[] | undefined {
  const { key, rows } = model;
  if (model.embeddedOnly) return model.foundKey?.columns;
  const byColumn = new Map(
    relations.flatMap((relation) =>
      relation.owner === model && relation.localColumn ? [[relation.localColumn, relation] as const] : [],
    ),
  );
  const valueIn = (row: Resource, column: string): unknown =>
    row.attributes[column] ??
    (column === key ? row.id : linksOf(row, byColumn.get(column)?.name ?? '')[0]?.id);
  const isFilled = (column: string): boolean =>
    column !== key && rows.every((row) => isScalar(valueIn(row, column)));
  const foreignKeys = [...byColumn.keys()].filter(isFilled).sort();

  if (!hasRepeatedIds(model)) {
    // No two rows share it yet, but a foreign key with a list on its other side lets them.
    const relation = byColumn.get(key);
    const mayRepeat = relation && inverses.get(relation)?.toMany && foreignKeys.length > 0;
    return mayRepeat ? [key, ...foreignKeys] : undefined;
  }

  const attributes = fieldNames(model, 'attributes').filter(isFilled);
  const candidates = unique([...foreignKeys, ...attributes.filter(stemOfKey), ...attributes]);
  const tuples = (columns: readonly string[]): unknown[][] =>
    rows.map((row) => columns.map((column) => valueIn(row, column)));
  const uniqueSets = [1, 2, 3]
    .flatMap((size) => subsets(candidates.slice(0, MOST_CANDIDATES), size))
    .map((others) => [key, ...others].sort())
    .filter((columns) => areDistinct(tuples(columns).map((tuple) => JSON.stringify(tuple.map(String)))));
  const isInOrder = (columns: readonly string[]): boolean =>
    areAscending(tuples(columns).slice(0, model.listed));
  const areForeign = (columns: readonly string[]): boolean => columns.every((column) => byColumn.has(column));
  return uniqueSets.find(isInOrder) ?? uniqueSets.find(areForeign) ?? uniqueSets[0] ?? [];
}

/**
 * Whether the key seems to be a foreign key, which a create must give. So is a link table's first column,
 * and nothing shows that it is only a part of the key while no two rows share it.
 */
export function isKeyAnothers(
  model: SampledModel,
  relations: readonly InferredRelation[],
  models: readonly SampledModel[],
  warnings: Warnings,
): boolean {
  const { key, collection, rows, embeddedOnly, parent } = model;
  if (embeddedOnly || parent || isNamedAsKey(collection.name, key)) return false;
  const isForeign = (column: string): boolean => {
    const stem = stemOfKey(column);
    const isNamedSo = stem !== undefined && models.some(({ name }) => likeness(stem, name) === 2);
    return isNamedSo || relations.some(({ localColumn }) => localColumn === column);
  };
  const others = fieldNames(model, 'attributes').filter(
    (name) => name !== key && stemOfKey(name) && rows.every(({ attributes }) => isScalar(attributes[name])),
  );
  const mayBeLinkTable = stemOfKey(key) !== undefined && others.length > 0;
  if (mayBeLinkTable)
    warnings.add(
      `${model.name}.${key}`,
      'Taken for the whole key, though it may be a part (set models.<Model>.key)',
    );
  return mayBeLinkTable || isForeign(key);
}

/** Those with earlier items come first. */
function subsets<Item>(items: readonly Item[], size: number): Item[][] {
  if (size === 0) return [[]];
  return items.flatMap((item, index) =>
    subsets(items.slice(index + 1), size - 1).map((rest) => [item, ...rest]),
  );
}
