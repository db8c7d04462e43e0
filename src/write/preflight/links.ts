import { getOrCreate, groupBy, unique } from '../../collections.ts';
import { type Key, type Relation, relationsOf, rootOf } from '../../datamodel/graph.ts';
import { parseKey } from '../../datamodel/keys.ts';
import type { InputPath } from '../../errors.ts';
import { EVERYTHING, keyIn } from '../../filter/tree.ts';
import { KEY_ONLY, needFor } from '../../source/need.ts';
import { unwrap } from '../../source/outcome.ts';
import { ALL_ROWS } from '../../source/query.ts';
import type { Source } from '../../source/source.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { holdsTargetKey } from '../../upstream/dialects/proven.ts';
import type { Draft, Membership } from '../draft.ts';
import { type Entity, isRequired } from '../entity.ts';
import type { Release } from '../memberships.ts';
import { checkAt, rejectionAt } from '../report.ts';

// Rows that the caller cannot see are left out of all this, and so stay linked.

/** The rows that each owner is linked to now. With `among`, only those are looked for. */
export async function relatedRows(
  source: Source,
  relation: Relation,
  owners: readonly Entity[],
  path: InputPath,
  among?: readonly Key[],
): Promise<Map<Entity, Row[]>> {
  const existing = unique(owners).filter((owner) => owner.row);
  if (existing.length === 0 || among?.length === 0) return new Map();
  const { inverse, position, target } = relation;
  const need = needFor([...(inverse && !inverse.toMany ? [inverse] : []), ...(position ? [position] : [])]);
  const options = { ...ALL_ROWS, where: among ? keyIn(target, among) : EVERYTHING };
  return checkAt(path, async () => {
    const lists = await source.related(relation, rowsOf(existing), options, need);
    return new Map(existing.map((owner, index) => [owner, unwrap(lists[index] ?? [])]));
  });
}

function rowsOf(entities: readonly Entity[]): Row[] {
  return entities.flatMap(({ row }) => row ?? []);
}

function entityOf(draft: Draft, row: Row, path: InputPath): Entity {
  const entity = draft.existing(row.model, row.key, path);
  entity.row ??= row;
  entity.model = row.model;
  return entity;
}

/** For each membership, the linked rows that it could affect. */
export async function readMemberships(source: Source, draft: Draft): Promise<Map<Membership, Set<Entity>>> {
  const linked = new Map(draft.memberships.map((membership) => [membership, new Set<Entity>()]));
  const batches = [...groupBy(draft.memberships, ({ relation }) => relation).values()].flatMap((group) => [
    ...groupBy(group, ({ replaces }) => replaces).values(),
  ]);
  const read = batches.map((batch) => {
    const [{ relation, replaces, path }] = batch as [Membership];
    const named = batch.flatMap(({ add, remove, within }) => [
      ...add.keys(),
      ...remove.keys(),
      ...within.keys(),
    ]);
    const among = replaces ? undefined : unique(named.flatMap(({ key }) => key ?? []));
    return relatedRows(
      source,
      relation,
      batch.map(({ owner }) => owner),
      path,
      among,
    );
  });
  (await Promise.all(read)).forEach((rows, index) => {
    for (const membership of batches[index] ?? []) {
      for (const row of rows.get(membership.owner) ?? [])
        linked.get(membership)?.add(entityOf(draft, row, membership.path));
    }
  });
  return linked;
}

/** The rows that hold a one-to-one link which another row is about to take. */
export async function findReleases(source: Source, draft: Draft): Promise<Release[]> {
  const claims = new Map<Relation, Map<Entity, Entity>>();
  for (const entity of draft.entities) {
    for (const [relation, target] of entity.links) {
      if (target && relation.cardinality === 'ONETOONE') target.needsConsent = true;
      if (!target || relation.inverse?.cardinality !== 'ONETOONE') continue;
      const claimants = getOrCreate(claims, relation, () => new Map());
      if (claimants.has(target))
        throw rejectionAt(
          entity.path,
          'BAD_USER_INPUT',
          `Only one ${entity.model.name} can be linked to ${target.label}.`,
        );
      claimants.set(target, entity);
    }
  }
  const releases: Release[] = [];
  for (const [relation, claimants] of claims) {
    const [{ path }] = [...claimants.values()] as [Entity];
    if (isRequired(relation) || !relation.inverse) continue;
    for (const [target, rows] of await relatedRows(source, relation.inverse, [...claimants.keys()], path)) {
      const claimant = claimants.get(target);
      for (const holder of rows.map((row) => entityOf(draft, row, claimant?.path ?? path))) {
        if (holder === claimant) continue;
        releases.push({ entity: holder, relation });
        if (!holder.links.has(relation)) holder.put('links', relation, null);
      }
    }
  }
  return releases;
}

/** Whether clearing the link by its relationship could make SQLAlchemy delete a row. */
export function mayOrphan({ cascade, inverse, foreignKey }: Relation): boolean {
  return foreignKey !== undefined && (cascade?.orphans !== false || inverse?.cascade?.orphans === true);
}

export function parentLinksOf({ model }: Entity): Relation[] {
  return relationsOf(model).filter(({ foreignKey }) => foreignKey);
}

/** Notes whom rows belong to, where that decides the order of deletes or how a link is cleared. */
export async function readParents(
  source: Source,
  { entities }: Draft,
  releases: readonly Release[],
): Promise<void> {
  const deleted = entities.filter(({ isDeleted }) => isDeleted);
  const shrinking = new Set(deleted.length > 1 ? deleted.map(({ model }) => rootOf(model)) : []);
  const wanted = [
    ...deleted.flatMap((entity) =>
      parentLinksOf(entity).flatMap((relation) =>
        shrinking.has(rootOf(relation.target)) ? { entity, relation } : [],
      ),
    ),
    ...entities.flatMap((entity) =>
      [...entity.links].flatMap(([relation, target]) =>
        !target && mayOrphan(relation) ? { entity, relation } : [],
      ),
    ),
    ...releases.filter(({ relation }) => mayOrphan(relation)),
  ].filter(({ entity }) => entity.row);
  await Promise.all(
    [...groupBy(wanted, ({ relation }) => relation)].map(async ([relation, group]) => {
      const children = group.map(({ entity }) => entity);
      // Both uses can do without.
      const keys = await parentKeys(source, relation, rowsOf(children)).catch(() => []);
      children.forEach((child, index) => {
        if (keys[index] !== undefined) child.put('before', relation, keys[index]);
      });
    }),
  );
}

async function parentKeys(
  source: Source,
  relation: Relation,
  rows: readonly Row[],
): Promise<(Key | undefined)[]> {
  if (holdsTargetKey(relation) && !relation.foreignKey.hidden) {
    const values = await Promise.all(rows.map((row) => source.value(row, relation.foreignKey)));
    return values.map((value) => (value === null ? undefined : parseKey(relation.target, String(value))));
  }
  return (await source.related(relation, rows, ALL_ROWS, KEY_ONLY)).map((parents) => unwrap(parents)[0]?.key);
}
