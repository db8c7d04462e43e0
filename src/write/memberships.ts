import { getOrCreate } from '../collections.ts';
import { labelOf, type Relation } from '../datamodel/graph.ts';
import type { InputPath } from '../errors.ts';
import type { Draft, Membership } from './draft.ts';
import { type Entity, isRequired } from './entity.ts';
import { rejectionAt } from './report.ts';

/** A link that is made or dropped through its owner's endpoint, since the other row's cannot do it. */
export interface Edge {
  owner: Entity;
  relation: Relation;
  target: Entity;
  edit: 'add' | 'remove';
  path: InputPath;
}

/** A row that must let go of a one-to-one link before another can take it. */
export interface Release {
  entity: Entity;
  relation: Relation;
}

export interface Relinking {
  edges: Edge[];
  releases: Release[];
}

/**
 * Turns `set`, `add` and `remove` into the writes that make the difference from `linked`. Where a child holds
 * the foreign key, the write goes to the child, so that its own guards have their say. Pure.
 */
export function resolveMemberships(
  draft: Draft,
  linked: ReadonlyMap<Membership, ReadonlySet<Entity>>,
  { hasLinkUrls }: { hasLinkUrls: boolean },
): Edge[] {
  const edges = new Edges();
  for (const [membership, current] of linked) {
    for (const [target, { path, idPath }] of membership.within) {
      const { owner, relation } = membership;
      if (!current.has(target))
        throw rejectionAt(
          path,
          'NOT_FOUND',
          `${target.label} is not among the ${draft.nameOf(relation)} of ${owner.label}.`,
          'NOT_FOUND',
          idPath,
        );
    }
    for (const [target, path] of membership.add)
      add(draft, edges, membership, target, path, current.has(target));
  }
  // After the additions, so that a child that moves to another parent is not orphaned first.
  for (const [membership, current] of linked) {
    for (const target of current) {
      const path =
        membership.remove.get(target) ??
        (membership.replaces && !membership.add.has(target) ? membership.path : undefined);
      if (path && !target.isDeleted) remove(edges, membership, target, path);
    }
  }
  const needed = edges.toWrite();
  askOwners(draft, hasLinkUrls ? [] : needed);
  return needed;
}

/** A change to a relation passes the guards of the row that it is asked of, whichever row it is written on. */
function askOwners({ memberships }: Draft, ownUpdates: readonly Edge[]): void {
  const asked = new Map<Entity, Set<Relation>>();
  for (const { owner, relation } of ownUpdates) getOrCreate(asked, owner, () => new Set()).add(relation);
  for (const { owner, relation, add } of memberships) {
    if (owner.isNew ? add.size === 0 : asked.get(owner)?.has(relation)) continue;
    owner.needsConsent = true;
    // In an update, no value of a to-one relation leaves it as it is.
    if (relation.toMany || owner.isNew) owner.touched = (owner.touched ?? new Set()).add(relation);
  }
}

function childSideOf({ inverse }: Relation): Relation | undefined {
  return inverse?.cardinality === 'MANYTOONE' ? inverse : undefined;
}

/** A child that has no update of its own is linked through its parent. */
function writesOwnLink({ toMany, target }: Relation, { isNew, model }: Entity): boolean {
  return isNew || !toMany || model.allows.has('update') || target.allows.has('update');
}

function add(
  draft: Draft,
  edges: Edges,
  { owner, relation }: Membership,
  target: Entity,
  path: InputPath,
  isLinked: boolean,
): void {
  const childSide = childSideOf(relation);
  if (!childSide || !writesOwnLink(relation, target))
    edges.note({ owner, relation, target, edit: 'add', path }, isLinked);
  else if (!isLinked || target.links.has(childSide)) draft.link(target, childSide, owner, path);
}

function remove(edges: Edges, membership: Membership, target: Entity, path: InputPath): void {
  const { owner, relation } = membership;
  const childSide = childSideOf(relation);
  if (childSide && target.links.get(childSide) === owner) {
    const verb = membership.remove.has(target) ? 'removed' : 'left out';
    const problem = `${target.label} is ${verb} here, and linked to ${owner.label} elsewhere in the input.`;
    throw rejectionAt(path, 'BAD_USER_INPUT', problem);
  }
  const isMoved = childSide ? target.links.has(childSide) : edges.adopts(relation, target);
  if (isMoved) return;

  const isOrphanDeleted = relation.cascade?.orphans ?? false;
  if (childSide && !isRequired(childSide) && writesOwnLink(relation, target)) {
    target.put('links', childSide, null);
  } else if (isOrphanDeleted && (!childSide || isRequired(childSide))) {
    // The server would delete it without asking its guards.
    if (target.isWritten)
      throw rejectionAt(path, 'BAD_USER_INPUT', `${target.label} is both changed and deleted as an orphan.`);
    target.isDeleted = true;
    target.path = path;
  } else if (childSide && (isOrphanDeleted || isRequired(childSide))) {
    const problem = `${target.label} cannot be without its ${childSide.name}. Delete it, or link it to another row.`;
    throw rejectionAt(path, 'CONFLICT', problem, 'REQUIRED');
  } else {
    edges.note({ owner, relation, target, edit: 'remove', path }, false);
  }
}

/** Holds each link once, whichever of its two sides the input names it from. */
class Edges {
  readonly #noted = new Map<Relation, Map<Entity, Map<Entity, Edge['edit']>>>();
  readonly #adopted = new Map<Relation, Set<Entity>>();
  readonly #needed: Edge[] = [];

  note(edge: Edge, isAlreadySo: boolean): void {
    const { relation, owner, target, edit, path } = edge;
    const { inverse } = relation;
    const flips = inverse !== undefined && labelOf(inverse) < labelOf(relation);
    const byOwner = getOrCreate(this.#noted, flips ? inverse : relation, () => new Map());
    const byTarget = getOrCreate(byOwner, flips ? target : owner, () => new Map());
    const earlier = byTarget.get(flips ? owner : target);
    if (earlier && earlier !== edit) {
      throw rejectionAt(
        path,
        'BAD_USER_INPUT',
        `The input both links and unlinks ${owner.label} and ${target.label}.`,
      );
    }
    byTarget.set(flips ? owner : target, edit);
    if (earlier || isAlreadySo) return;
    this.#needed.push(edge);
    if (edit === 'add' && relation.cardinality === 'ONETOMANY')
      getOrCreate(this.#adopted, relation, () => new Set()).add(target);
  }

  /** Whether the row gets a new parent, which takes it from its old one. */
  adopts(relation: Relation, target: Entity): boolean {
    return this.#adopted.get(relation)?.has(target) ?? false;
  }

  /** A new row's links are made as it is created. The rest are returned. */
  toWrite(): Edge[] {
    return this.#needed.filter(({ owner, relation, target }) => {
      // With no inverse to write, this is the only way to ask the child's endpoint.
      if (relation.cardinality === 'ONETOMANY' && writesOwnLink(relation, target)) target.needsConsent = true;
      if (!owner.isNew) return true;
      if (!owner.members.has(relation)) owner.put('members', relation, []);
      owner.members.get(relation)?.push(target);
      return false;
    });
  }
}
