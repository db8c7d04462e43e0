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
import type { Abilities } from '../upstream/dialect.ts';
import type { InputPath } from './changes.ts';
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
}

export interface LinkStep extends Base {
  action: 'link' | 'unlink';
  relation: Relation;
  targets: readonly Entity[];
}

export interface PropertyStep extends Base {
  action: 'set';
  property: Property;
}

export interface DeleteStep extends Base {
  action: 'delete';
}

/** One call that changes the upstream. */
export type Step = RowStep | LinkStep | PropertyStep | DeleteStep;

export function fieldsOf(step: Step): StoredField[] {
  if ('relation' in step) return [step.relation];
  return 'columns' in step ? [...step.columns.keys(), ...step.links.keys(), ...step.members.keys()] : [];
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
): Model | undefined {
  const candidates = operation !== 'create' && abilities.subclassAtParentUrl ? lineageOf(model) : [model];
  return candidates.find(
    (candidate) => candidate.allows.has(operation) && fields.every((field) => hasField(candidate, field)),
  );
}
