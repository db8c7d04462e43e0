import type { Column, ColumnPath, Relation } from '../../datamodel/graph.ts';

// What flask-restless-datamodel leaves unsaid about the application's classes. All callers share it, so a
// row that hooks may have changed is never enough: the database must have confirmed each fact.
// A fact lasts as long as the graph whose member it is about.

export const proven = {
  wireNames: new WeakMap<Column, string>(),
  /** Columns that are the association proxy that their name suggests. */
  proxies: new WeakSet<Column>(),
  /** Relations whose foreign key points at another column than the target's key. */
  indirect: new WeakSet<Relation>(),
};

/** The column's name in rows, filters and writes. */
export function wireNameOf(column: Column): string {
  return proven.wireNames.get(column) ?? column.wireName;
}

export function proxyOf(column: Column): ColumnPath | undefined {
  return column.proxy ?? (proven.proxies.has(column) ? column.likelyProxy : undefined);
}

export function referencesOf(relation: Relation): Relation['references'] {
  return relation.references ?? (proven.indirect.has(relation) ? 'unknown' : undefined);
}

/** Whether the relation is a foreign key that holds the target's key. */
export function holdsTargetKey(
  relation: Relation | undefined,
): relation is Relation & { foreignKey: Column } {
  return relation?.foreignKey !== undefined && !referencesOf(relation);
}
