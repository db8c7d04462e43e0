import { getOrCreate } from '../../collections.ts';
import type { Column, Key, Relation } from '../../datamodel/graph.ts';
import type { Source } from '../../source/source.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import type { Draft } from '../draft.ts';
import type { Entity } from '../entity.ts';
import { relatedRows } from './links.ts';

/** What a mutation does to one parent's `ordering_list`. */
interface ListChange {
  /** In the order of the input. */
  rows: Set<Entity>;
  /** These rows are the whole list, and not additions to its end. */
  isWhole: boolean;
}

/** An `ordering_list` numbers only what is appended to it, and a link that is written on the child is not. */
export async function assignPositions(source: Source, draft: Draft): Promise<void> {
  for (const [relation, changes] of changedLists(draft)) {
    const { position } = relation;
    const parents = [...changes.keys()];
    if (!position || !parents[0]) continue;
    const lists = await relatedRows(source, relation, parents, parents[0].path);
    for (const [parent, change] of changes)
      number(position, change, await positionsOf(source, position, lists.get(parent) ?? []));
  }
}

function changedLists({ entities, memberships }: Draft): Map<Relation, Map<Entity, ListChange>> {
  const lists = new Map<Relation, Map<Entity, ListChange>>();
  const changeOf = (relation: Relation, parent: Entity): ListChange =>
    getOrCreate(
      getOrCreate(lists, relation, () => new Map()),
      parent,
      () => ({ rows: new Set(), isWhole: false }),
    );
  for (const { owner, relation, add, replaces } of memberships) {
    if (!relation.position?.writable || !relation.inverse || add.size === 0) continue;
    const change = changeOf(relation, owner);
    change.isWhole ||= replaces;
    for (const row of add.keys()) if (row.isNew || row.model.allows.has('update')) change.rows.add(row);
  }
  for (const entity of entities) {
    for (const [{ inverse }, parent] of entity.links)
      if (parent && inverse?.position?.writable) changeOf(inverse, parent).rows.add(entity);
  }
  return lists;
}

async function positionsOf(source: Source, column: Column, rows: readonly Row[]): Promise<Map<Key, unknown>> {
  return new Map(
    await Promise.all(rows.map(async (row) => [row.key, await source.value(row, column)] as const)),
  );
}

function number(column: Column, { rows, isWhole }: ListChange, current: ReadonlyMap<Key, unknown>): void {
  const taken = [...current.values()].filter((value) => value !== null).map(Number);
  taken.sort((left, right) => left - right);
  // A list may count from 1, which only its rows can tell.
  let next = isWhole ? Math.min(Math.max(taken[0] ?? 0, 0), 1) : (taken.at(-1) ?? -1) + 1;
  for (const row of rows) {
    const now = row.key === undefined ? undefined : current.get(row.key);
    if (!isWhole && now !== undefined) continue;
    if (!row.columns.has(column) && now !== next) row.put('columns', column, next);
    next++;
  }
}
