import type { Operation } from '../config/model-settings.ts';
import {
  type Column,
  hasField,
  lineageOf,
  type Model,
  type Property,
  type Relation,
  type StoredField,
} from '../datamodel/graph.ts';
import type { InputPath } from '../errors.ts';
import { GatewayError } from '../errors.ts';
import type { Abilities } from '../upstream/dialects/dialect.ts';
import type { Entity } from './entity.ts';

interface Base {
  entity: Entity;
  path: InputPath;
}

export interface RowStep extends Base {
  action: 'create' | 'update';
  columns: ReadonlyMap<Column, unknown>;
  links: ReadonlyMap<Relation, Entity | null>;
  members: ReadonlyMap<Relation, readonly Entity[]>;
  /** Links that were left for later to break a cycle. */
  postponed?: readonly Relation[];
  /** It is the row's main step, which also carries its increments, properties and touched relations. */
  isMain?: boolean;
}

export interface LinkStep extends Base {
  action: 'link' | 'unlink';
  relation: Relation;
  targets: readonly Entity[];
}

export interface PropertyStep extends Base {
  action: 'set';
  property: Property;
  /** No body has shown the property to the row's guards yet. */
  asksGuards: boolean;
}

export interface DeleteStep extends Base {
  action: 'delete';
}

/** One call that changes the upstream. */
export type Step = RowStep | LinkStep | PropertyStep | DeleteStep;

export function fieldsOf(step: Step): StoredField[] {
  if ('relation' in step) return [step.relation];
  if (!('columns' in step)) return [];
  const incremented = step.isMain ? step.entity.increments.keys() : [];
  return [...step.columns.keys(), ...incremented, ...step.links.keys(), ...step.members.keys()];
}

export function operationOf({ action }: Step): Operation {
  return action === 'create' || action === 'delete' ? action : 'update';
}

/** The row's own model if it allows the write, or else the nearest superclass that can take it. */
export function endpointFor(
  model: Model,
  operation: Operation,
  fields: readonly StoredField[],
  abilities: Abilities,
): Model {
  const candidates = operation !== 'create' && abilities.subclassAtParentUrl ? lineageOf(model) : [model];
  const endpoint = candidates.find(
    (candidate) => candidate.allows.has(operation) && fields.every((field) => hasField(candidate, field)),
  );
  if (endpoint) return endpoint;
  throw new GatewayError('FORBIDDEN', `The upstream does not allow this ${operation} on ${model.name}.`);
}

export interface WayToUnlink {
  fromFarSide: boolean;
  /** It sends the whole list, without the links that go. */
  replaces: boolean;
}

/** JSON:API servers drop a link only where told to. Throws FORBIDDEN if the datamodel shows no way. */
export function waysToUnlink(relation: Relation): [WayToUnlink, ...WayToUnlink[]] {
  // From the child's side, a one-to-many is no list.
  const sides = relation.inverse?.toMany ? [relation, relation.inverse] : [relation];
  const [first, ...others] = [false, true].flatMap((replaces) =>
    sides.flatMap((side) => {
      const option = replaces ? side.model.allowsLinkReplacement : side.model.allowsLinkRemoval;
      return side.model.allows.has('update') && option !== false
        ? { fromFarSide: side !== relation, replaces }
        : [];
    }),
  );
  if (!first) throw cannotUnlink(relation);
  return [first, ...others];
}

export function cannotUnlink({ model, name }: Relation): GatewayError {
  const fix = `Pass allow_delete_from_to_many_relationships=True to create_api for ${model.name}`;
  return new GatewayError(
    'FORBIDDEN',
    `The upstream does not allow removing from ${model.name}.${name}. ${fix}.`,
  );
}

/** The rows that the step links its own to, or unlinks it from. */
export function targetsOf(step: Step): [Relation, Entity][] {
  if ('targets' in step) return step.targets.map((target) => [step.relation, target]);
  if (!('links' in step)) return [];
  const targets: [Relation, Entity][] = [];
  for (const [relation, target] of step.links) if (target) targets.push([relation, target]);
  for (const [relation, members] of step.members)
    for (const target of members) targets.push([relation, target]);
  return targets;
}
