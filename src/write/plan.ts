import { getOrCreate, groupBy } from '../collections.ts';
import type { Relation } from '../datamodel/graph.ts';
import { type Dependency, dependencyOrder } from './dependency-order.ts';
import type { Draft } from './draft.ts';
import type { Entity } from './entity.ts';
import type { Edge, Relinking } from './memberships.ts';
import { rejectionAt } from './report.ts';
import type { LinkStep, RowStep, Step } from './steps.ts';

interface Reference extends Dependency<Entity> {
  relation: Relation;
}

const NONE = new Map<never, never>();

/**
 * Orders the writes. What is easiest to undo goes first, and deletes, which cannot be undone, go last.
 * `required` holds relations that have turned out to be NOT NULL. Pure, and linear in the rows.
 */
export function planSteps(
  draft: Draft,
  { edges, releases }: Relinking,
  required: ReadonlySet<Relation>,
): Step[] {
  const { entities } = draft;
  const released = groupBy(releases, ({ entity }) => entity);
  const early = releases.map(({ entity, relation }) => update(entity, new Map([[relation, null]])));
  const references = new Map<Entity, Reference[]>();
  const referencesOf = (entity: Entity): Reference[] =>
    getOrCreate(references, entity, () => newRowsNeededBy(entity, required));

  const ordering = dependencyOrder(
    entities.filter((entity) => entity.isNew || (entity.isUpdated && !entity.isDeleted)),
    referencesOf,
  );
  if ('cycle' in ordering) throw unbreakable(ordering.cycle);

  const rows: RowStep[] = [];
  const late: Step[] = [];
  for (const entity of ordering.order) {
    const postponed = referencesOf(entity).filter((reference) => ordering.broken.has(reference));
    const step = rowStep(entity, postponed, released.get(entity)?.map(({ relation }) => relation) ?? []);
    if (entity.isNew || entity.needsConsent || step.columns.size + step.links.size > 0) rows.push(step);
    if (postponed.length > 0) late.push(...postponedSteps(entity, postponed));
  }
  return [
    ...early,
    ...rows,
    ...late,
    ...linkSteps(edges, 'remove'),
    ...linkSteps(edges, 'add'),
    ...entities.flatMap((entity) =>
      [...entity.properties.keys()].map((property) => ({
        action: 'set' as const,
        entity,
        path: entity.path,
        property,
      })),
    ),
    ...childrenFirst(draft).map((entity) => ({ action: 'delete' as const, entity, path: entity.path })),
  ];
}

function newRowsNeededBy({ links, members, model }: Entity, required: ReadonlySet<Relation>): Reference[] {
  const listed = [...members].flatMap(([relation, targets]) =>
    targets.map((target) => [relation, target] as const),
  );
  return [...links, ...listed].flatMap(([relation, target]) => {
    if (!target?.isNew) return [];
    const mayBeEmpty = relation.foreignKey?.nullable !== false && !required.has(relation);
    return { on: target, relation, breakable: mayBeEmpty && model.allows.has('update') };
  });
}

function update(entity: Entity, links: RowStep['links']): RowStep {
  return { action: 'update', entity, path: entity.path, columns: NONE, links, members: NONE };
}

function rowStep(entity: Entity, postponed: readonly Reference[], released: readonly Relation[]): RowStep {
  const { links, members } =
    postponed.length + released.length > 0 ? linksLeft(entity, postponed, released) : entity;
  return {
    action: entity.isNew ? 'create' : 'update',
    entity,
    path: entity.path,
    columns: entity.columns,
    links,
    members,
    postponed: postponed.map(({ relation }) => relation),
  };
}

/** The entity's links without those that an earlier or a later step takes care of. */
function linksLeft(
  entity: Entity,
  postponed: readonly Reference[],
  released: readonly Relation[],
): Pick<RowStep, 'links' | 'members'> {
  const links = new Map(entity.links);
  const members = new Map(entity.members);
  for (const relation of released) if (links.get(relation) === null) links.delete(relation);
  for (const [relation, references] of groupBy(postponed, (reference) => reference.relation)) {
    const later = new Set(references.map(({ on }) => on));
    links.delete(relation);
    if (relation.toMany)
      members.set(relation, members.get(relation)?.filter((target) => !later.has(target)) ?? []);
  }
  return { links, members };
}

function postponedSteps(entity: Entity, postponed: readonly Reference[]): Step[] {
  const toOne = postponed.filter(({ relation }) => !relation.toMany);
  const toMany = postponed.filter(({ relation }) => relation.toMany);
  const edges = toMany.map(
    ({ relation, on }): Edge => ({ owner: entity, relation, target: on, edit: 'add', path: entity.path }),
  );
  const links = new Map(toOne.map(({ relation, on }) => [relation, on]));
  return [...(links.size > 0 ? [update(entity, links)] : []), ...linkSteps(edges, 'add')];
}

/** One call for each row and relation. */
function linkSteps(edges: readonly Edge[], edit: Edge['edit']): LinkStep[] {
  const byOwner = groupBy(
    edges.filter((edge) => edge.edit === edit),
    ({ owner }) => owner,
  );
  return [...byOwner].flatMap(([entity, owned]) =>
    [...groupBy(owned, ({ relation }) => relation)].map(([relation, group]) => ({
      action: edit === 'add' ? 'link' : 'unlink',
      entity,
      path: group[0]?.path ?? entity.path,
      relation,
      targets: group.map(({ target }) => target),
    })),
  );
}

function childrenFirst(draft: Draft): Entity[] {
  const deleted = draft.entities.filter(({ isDeleted }) => isDeleted);
  const children = new Map<Entity, Dependency<Entity>[]>();
  for (const child of deleted) {
    for (const [field, key] of child.before) {
      if (field.kind !== 'relation' || typeof key !== 'string') continue;
      const parent = draft.known(field.target, key);
      if (!parent?.isDeleted || parent === child) continue;
      getOrCreate(children, parent, (): Dependency<Entity>[] => []).push({
        on: child,
        breakable: field.foreignKey?.nullable !== false,
      });
    }
  }
  const ordering = dependencyOrder(deleted, (parent) => children.get(parent) ?? []);
  return 'order' in ordering ? ordering.order : deleted;
}

function unbreakable(cycle: readonly Entity[]): unknown {
  const models = [...new Set(cycle.map(({ model }) => model.name))].join(', ');
  const problem = `New rows (${models}) need each other, and none can be created first and linked afterwards`;
  return rejectionAt(
    cycle[0]?.path ?? [],
    'BAD_USER_INPUT',
    `${problem}: each link is required, or its model allows no update.`,
  );
}
