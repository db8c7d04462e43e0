import { getOrCreate } from '../collections.ts';
import { labelOf, type Relation } from '../datamodel/graph.ts';
import { rowNotFound } from '../datamodel/keys.ts';
import { KEY_ONLY, needForOne } from '../source/need.ts';
import { readLinks } from '../source/rest/fields.ts';
import type { RestReader } from '../source/rest/reader.ts';
import type { InputPath } from './changes.ts';
import type { Draft, Membership } from './draft.ts';
import type { Entity } from './entity.ts';
import { checkAt, rejectionAt } from './report.ts';

/** A link that is made or dropped through its owner's endpoint, since neither row holds it. */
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
 * Turns `set`, `add` and `remove` into the writes that make the difference. Where a child holds the
 * foreign key, the write goes to the child, so that the child's own guards have their say.
 */
export async function resolveMemberships(reader: RestReader, draft: Draft): Promise<Relinking> {
  const linked = await Promise.all(
    draft.memberships.map(async (membership) => {
      const { owner, relation, path, replaces } = membership;
      return {
        membership,
        current: await checkAt(path, () => currentlyLinked(reader, draft, owner, relation, path, replaces)),
      };
    }),
  );
  const edges = new Edges();
  for (const { membership, current } of linked) {
    for (const [target, path] of membership.add)
      add(draft, edges, membership, target, path, current.has(target));
  }
  // After the additions, so that a child that moves to another parent is not orphaned first.
  for (const { membership, current } of linked) {
    for (const target of current) {
      const path =
        membership.remove.get(target) ??
        (membership.replaces && !membership.add.has(target) ? membership.path : undefined);
      if (path) remove(edges, membership, target, path);
    }
  }
  return { edges: edges.toWrite(), releases: await findReleases(reader, draft) };
}

/** Rows that the caller cannot see are left out, and so stay linked. */
async function currentlyLinked(
  reader: RestReader,
  draft: Draft,
  owner: Entity,
  relation: Relation,
  path: InputPath,
  loadsAll: boolean,
): Promise<Set<Entity>> {
  if (owner.isNew) return new Set();
  const row = owner.row ?? (await reader.rows.one(owner.model, owner.savedKey, KEY_ONLY));
  if (!row) throw rowNotFound(owner.model, owner.savedKey);
  const keys = await readLinks(reader, row, relation);
  if (!loadsAll) return new Set(keys.flatMap((key) => draft.known(relation.target, key) ?? []));

  const { inverse } = relation;
  const rows = await reader.rows.many(
    relation.target,
    keys,
    inverse && !inverse.toMany ? needForOne(inverse) : KEY_ONLY,
  );
  return new Set(
    rows.map((related) => {
      const entity = draft.existing(relation.target, related.key, path);
      entity.row ??= related;
      entity.model = related.model;
      return entity;
    }),
  );
}

function heldByChild({ inverse }: Relation): Relation | undefined {
  return inverse?.cardinality === 'MANYTOONE' ? inverse : undefined;
}

function add(
  draft: Draft,
  edges: Edges,
  { owner, relation }: Membership,
  target: Entity,
  path: InputPath,
  isLinked: boolean,
): void {
  const childSide = heldByChild(relation);
  if (!childSide) edges.note({ owner, relation, target, edit: 'add', path }, isLinked);
  else if (!isLinked || target.links.has(childSide)) draft.link(target, childSide, owner, path);
}

function remove(
  edges: Edges,
  { owner, relation, remove: named }: Membership,
  target: Entity,
  path: InputPath,
): void {
  const childSide = heldByChild(relation);
  if (target.isDeleted) return;
  if (!childSide) {
    edges.note({ owner, relation, target, edit: 'remove', path }, false);
  } else if (!target.links.has(childSide)) {
    if (childSide.foreignKey?.nullable === false) {
      throw rejectionAt(
        path,
        'CONFLICT',
        `${target.label} cannot be without its ${childSide.name}. Delete it, or link it to another row.`,
      );
    }
    target.links.set(childSide, null);
  } else if (target.links.get(childSide) === owner) {
    const verb = named.has(target) ? 'removed' : 'left out';
    throw rejectionAt(
      path,
      'BAD_USER_INPUT',
      `${target.label} is ${verb} here, and linked to ${owner.label} elsewhere in the input.`,
    );
  }
}

/** Holds each link once, whichever of its two sides the input names it from. */
class Edges {
  readonly #noted = new Map<Relation, Map<Entity, Map<Entity, Edge['edit']>>>();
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
    if (!earlier && !isAlreadySo) this.#needed.push(edge);
  }

  /** A link to or from a new row is made as that row is created, and goes away with it. The rest are returned. */
  toWrite(): Edge[] {
    return this.#needed.filter(({ owner, relation, target }) => {
      // With no inverse to write, this is the only way to ask the child's endpoint.
      if (relation.cardinality === 'ONETOMANY') target.needsConsent = true;
      if (owner.isNew) getOrCreate(owner.members, relation, (): Entity[] => []).push(target);
      else if (target.isNew && relation.inverse?.writable)
        getOrCreate(target.members, relation.inverse, (): Entity[] => []).push(owner);
      else return true;
      return false;
    });
  }
}

async function findReleases(reader: RestReader, draft: Draft): Promise<Release[]> {
  const claims = draft.entities.flatMap((entity) =>
    [...entity.links].map(([relation, target]) => ({ entity, relation, target })),
  );
  const claimed = new Map<Relation, Set<Entity>>();
  const releases = claims.map(async ({ entity, relation, target }): Promise<Release[]> => {
    const { inverse } = relation;
    if (target && relation.cardinality === 'ONETOONE') target.needsConsent = true;
    if (!target || inverse?.cardinality !== 'ONETOONE') return [];
    const taken = getOrCreate(claimed, relation, () => new Set());
    if (taken.has(target))
      throw rejectionAt(
        entity.path,
        'BAD_USER_INPUT',
        `Only one ${entity.model.name} can be linked to ${target.label}.`,
      );
    taken.add(target);
    if (relation.foreignKey?.nullable === false) return [];
    const holders = await checkAt(entity.path, () =>
      currentlyLinked(reader, draft, target, inverse, entity.path, true),
    );
    return [...holders].filter((holder) => holder !== entity).map((holder) => ({ entity: holder, relation }));
  });
  const found = (await Promise.all(releases)).flat();
  for (const { entity, relation } of found) if (!entity.links.has(relation)) entity.links.set(relation, null);
  return found;
}
