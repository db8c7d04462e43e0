import { getOrCreate, groupBy } from '../collections.ts';
import type { Relation } from '../datamodel/graph.ts';
import { type Dependency, dependencyOrder } from './dependency-order.ts';
import type { Draft } from './draft.ts';
import { type Entity, isRequired } from './entity.ts';
import type { Edge, Relinking } from './memberships.ts';
import { rejectionAt } from './report.ts';
import type { LinkStep, RowStep, Step } from './steps.ts';

interface Reference extends Dependency<Entity> {
  relation: Relation;
}

const NONE = new Map<never, never>();
const NOTHING: readonly never[] = [];

/**
 * Orders the writes. What is easiest to undo goes first, and deletes, which cannot be undone, go last.
 * `required` holds relations that have turned out to be NOT NULL. `displaced` holds, for a row, the deleted
 * rows whose unique values it takes: those go just before it. Pure, and linear in the rows.
 */
export function planSteps(
  draft: Draft,
  { edges, releases }: Relinking,
  required: ReadonlySet<Relation>,
  displaced: ReadonlyMap<Entity, readonly Entity[]> = NONE,
): Step[] {
  const { entities } = draft;
  const released = groupBy(releases, ({ entity }) => entity);
  const steps: Step[] = releases.map(({ entity, relation }) => update(entity, new Map([[relation, null]])));

  const written = entities.filter((entity) => entity.isNew || (entity.isUpdated && !entity.isDeleted));
  // Rows that move away from a displaced one must do so before it is deleted.
  if (displaced.size > 0)
    written.sort((left, right) => Number(displaced.has(left)) - Number(displaced.has(right)));
  const ordering = dependencyOrder(written, (entity) => newRowsNeededBy(entity, required));
  if ('cycle' in ordering) throw unbreakable(ordering.cycle);

  const deletes = new Deletes(draft);
  const late: Step[] = [];
  for (const entity of ordering.order) {
    const postponed = ordering.broken.get(entity) ?? NOTHING;
    const step = rowStep(entity, postponed, released.get(entity)?.map(({ relation }) => relation) ?? NOTHING);
    if (displaced.has(entity)) steps.push(...deletes.take(displaced.get(entity)));
    if (
      entity.isNew ||
      entity.needsConsent ||
      step.columns.size + step.links.size + entity.increments.size > 0
    )
      steps.push(step);
    if (postponed.length > 0) late.push(...postponedSteps(entity, postponed));
  }
  for (const edit of ['remove', 'add'] as const) for (const step of linkSteps(edges, edit)) late.push(step);
  for (const entity of entities) {
    for (const property of entity.properties.keys())
      late.push({
        action: 'set',
        entity,
        path: entity.path,
        property,
        asksGuards: !entity.isNew || (!entity.declared.has(property) && entity.model.allows.has('update')),
      });
  }
  return steps.concat(late, deletes.take());
}

function newRowsNeededBy({ links, members, model }: Entity, required: ReadonlySet<Relation>): Reference[] {
  const references: Reference[] = [];
  const need = (target: Entity | null, relation: Relation): void => {
    if (!target?.isNew) return;
    const mayBeEmpty = !isRequired(relation) && !required.has(relation);
    references.push({ on: target, relation, breakable: mayBeEmpty && model.allows.has('update') });
  };
  links.forEach(need);
  for (const [relation, targets] of members) for (const target of targets) need(target, relation);
  return references;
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
    postponed: postponed.length > 0 ? postponed.map(({ relation }) => relation) : NOTHING,
    isMain: true,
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

/** Hands out each delete once, children first. */
class Deletes {
  readonly #left: Set<Entity>;
  readonly #children = new Map<Entity, Dependency<Entity>[]>();

  constructor(draft: Draft) {
    this.#left = new Set(draft.entities.filter(({ isDeleted }) => isDeleted));
    for (const child of this.#left) {
      for (const [field, key] of child.before) {
        if (field.kind !== 'relation' || typeof key !== 'string') continue;
        const parent = draft.known(field.target, key);
        if (!parent?.isDeleted || parent === child) continue;
        const children = getOrCreate(this.#children, parent, (): Dependency<Entity>[] => []);
        children.push({ on: child, breakable: !isRequired(field) });
      }
    }
  }

  take(rows: readonly Entity[] = [...this.#left]): Step[] {
    const ordering = dependencyOrder(rows, (parent) => this.#children.get(parent) ?? NOTHING);
    return ('order' in ordering ? ordering.order : rows)
      .filter((entity) => this.#left.delete(entity))
      .map((entity) => ({ action: 'delete', entity, path: entity.path }));
  }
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
