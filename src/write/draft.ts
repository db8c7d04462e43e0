import { getOrCreate } from '../collections.ts';
import {
  type Column,
  hasField,
  type Key,
  keyColumnsOf,
  lineageOf,
  type Model,
  type Relation,
  rootOf,
} from '../datamodel/graph.ts';
import { rowNotFound, splitKey } from '../datamodel/keys.ts';
import { type InputPath, quote, within } from '../errors.ts';
import { and, keyIn } from '../filter/tree.ts';
import { holdsTargetKey, proxyOf, referencesOf } from '../upstream/dialects/proven.ts';
import {
  type ById,
  type Change,
  type Condition,
  inputsOf,
  type Link,
  type LinkEdits,
  type NameOf,
  type RowInput,
} from './changes.ts';
import { Entity } from './entity.ts';
import { failureAt, rejectionAt } from './report.ts';
import type { Spellings } from './spellings.ts';
import { isSameValue } from './values.ts';

/** A place where the input names an existing row, which must be there. */
export interface Mention {
  entity: Entity;
  model: Model;
  path: InputPath;
  idPath: InputPath;
  /** The row is linked to, as opposed to changed. */
  isLink: boolean;
}

/** What the input says about a relation that is not stored on its own row. */
export interface Membership {
  owner: Entity;
  relation: Relation;
  path: InputPath;
  /** Rows that are related now, and are not in `add`, are unlinked. */
  replaces: boolean;
  add: Map<Entity, InputPath>;
  remove: Map<Entity, InputPath>;
  /** Rows that are changed or deleted through this relation, and so must be related now. */
  within: Map<Entity, ById>;
}

/** Gathers a mutation's input into one entity for each row, and refuses what contradicts itself. Pure. */
export class Draft {
  /** In input order. */
  readonly entities: Entity[] = [];
  /** The entity of each change. */
  readonly subjects: Entity[];
  readonly mentions: Mention[] = [];
  readonly memberships: Membership[] = [];
  readonly expectations: Condition[] = [];
  readonly nameOf: NameOf;
  readonly spellings: Spellings;
  readonly #existing = new Map<Model, Map<Key, Entity>>();
  readonly #refs = new Map<string, Entity>();
  /** A bulk update applies one input to many rows, and they share what it creates. */
  readonly #created = new Map<RowInput, Entity>();

  constructor(changes: readonly Change[], nameOf: NameOf, spellings: Spellings) {
    this.nameOf = nameOf;
    this.spellings = spellings;
    // Refs and deletes first: any part of the input may meet them.
    this.subjects = changes.map((change) => this.#subjectOf(change));
    for (const { toMany } of inputsOf(changes)) {
      for (const [{ target }, edits] of toMany)
        for (const link of edits.delete) this.#mention(target, link, true).isDeleted = true;
    }
    this.subjects.forEach((entity, index) => {
      const { input, increment, path } = changes[index] as Change;
      if (input) this.#apply(entity, input);
      for (const [column, amount] of increment ?? []) {
        if (input?.columns.has(column))
          throw rejectionAt(
            path,
            'BAD_USER_INPUT',
            `\`${nameOf(column)}\` is both set and incremented.`,
            'INVALID',
            ['increment', nameOf(column)],
          );
        entity.put('increments', column, amount);
      }
    });
  }

  known(model: Model, key: Key): Entity | undefined {
    return this.#existing.get(rootOf(model))?.get(key);
  }

  existing(model: Model, key: Key, path: InputPath, idPath = path): Entity {
    const entities = getOrCreate(this.#existing, rootOf(model), () => new Map());
    return getOrCreate(entities, key, () => this.#add(new Entity(model, path, key, idPath)));
  }

  #add(entity: Entity): Entity {
    this.entities.push(entity);
    return entity;
  }

  #mention(model: Model, { id, path, idPath }: ById, isLink: boolean): Entity {
    const key = this.spellings.keyOf(model, id);
    if (key === undefined) throw failureAt(path, within(idPath, rowNotFound(model, id)));
    const entity = this.existing(model, key, path, idPath);
    // A row with no API cannot be looked up, so only the database can check a link to it.
    if (!model.embeddedOnly) this.mentions.push({ entity, model, path, idPath, isLink });
    return entity;
  }

  #subjectOf({ path, model, id, idPath, ref, input, expect, delete: isDeleted = false }: Change): Entity {
    if (expect && id === undefined)
      throw rejectionAt(expect.path, 'BAD_USER_INPUT', 'A new row has nothing to `expect`. Give an `id`.');
    if (isDeleted && (id === undefined || input)) {
      throw rejectionAt(path, 'BAD_USER_INPUT', 'A delete takes an `id` and no `data`.');
    }
    const entity =
      id === undefined
        ? this.#add(new Entity(model, path))
        : this.#mention(model, { id, path, idPath }, false);
    entity.isDeleted ||= isDeleted;
    if (expect) {
      const keys = [entity.savedKey];
      this.expectations.push({
        model,
        keys,
        where: and(keyIn(model, keys), expect.where),
        path: expect.path,
      });
    }
    if (ref !== undefined && this.#refs.has(ref))
      throw rejectionAt(path, 'BAD_USER_INPUT', `The ref ${quote(ref)} is used twice.`, 'DUPLICATE', [
        ...path,
        'ref',
      ]);
    if (ref !== undefined) this.#refs.set(ref, entity);
    return entity;
  }

  #apply(entity: Entity, input: RowInput): void {
    const pathOf = (field: Parameters<NameOf>[0]): InputPath => [...input.path, this.nameOf(field)];
    if (entity.isDeleted)
      throw rejectionAt(input.path, 'BAD_USER_INPUT', `${entity.label} is both changed and deleted.`);
    entity.inputs.push(input);

    for (const [column, value] of input.columns) this.#applyColumn(entity, column, value, pathOf(column));
    for (const [property, value] of input.properties)
      entity.assign('properties', property, value, pathOf(property), this.nameOf(property));
    for (const [relation, link] of input.toOne) {
      const path = pathOf(relation);
      if (relation.foreignKey && referencesOf(relation) && input.columns.has(relation.foreignKey)) {
        throw rejectionAt(path, 'BAD_USER_INPUT', 'Give the foreign key or the link, not both.');
      }
      if (isStoredOnOwner(relation)) this.link(entity, relation, link && this.#follow(relation, link), path);
      else this.#addMembership(entity, relation, path, { ...NO_EDITS, set: link ? [link] : [] });
    }
    for (const [relation, edits] of input.toMany)
      this.#addMembership(entity, relation, pathOf(relation), edits);
  }

  #applyColumn(entity: Entity, column: Column, value: unknown, path: InputPath): void {
    const reject = (message: string): unknown => rejectionAt(path, 'BAD_USER_INPUT', message);
    if (proxyOf(column)) throw reject('This is an association proxy. Write to the related row instead.');
    if (column.type.name === 'Duration' && value !== null && !Number.isInteger(value)) {
      throw reject('The upstream takes a duration in whole seconds only.');
    }
    if (this.#keepsKey(entity, column, value, path)) return;
    if (column === entity.model.key && value === null) return;

    const relation = column.foreignKeyOf;
    if (holdsTargetKey(relation) && hasField(entity.model, relation)) {
      this.link(
        entity,
        relation,
        value === null ? null : this.#follow(relation, { path, id: String(value), idPath: path }),
        path,
      );
    } else {
      entity.assign('columns', column, value, path, this.nameOf(column));
    }
  }

  /** Sets a to-one relation that is stored on the entity's own row. */
  link(entity: Entity, relation: Relation, target: Entity | null, path: InputPath): void {
    if (holdsTargetKey(relation) && this.#keepsKey(entity, relation.foreignKey, target?.key ?? null, path))
      return;
    entity.assign('links', relation, target, path, this.nameOf(relation));
  }

  #addMembership(owner: Entity, relation: Relation, path: InputPath, edits: LinkEdits): void {
    const added = [...(edits.set ?? []), ...edits.add];
    const add = new Map(added.map((link) => [this.#follow(relation, link), link.path]));
    const placed = (link: Link): [Entity, InputPath] => [this.#resolve(relation.target, link), link.path];
    const remove = new Map(edits.remove.map(placed));
    const inner = new Map(
      [...edits.update, ...edits.delete].map((link) => [this.#resolve(relation.target, link), link]),
    );
    for (const [entity, place] of remove) {
      if (add.has(entity))
        throw rejectionAt(place, 'BAD_USER_INPUT', `${entity.label} is both added and removed.`);
    }
    this.memberships.push({
      owner,
      relation,
      path,
      replaces: edits.set !== undefined,
      add,
      remove,
      within: inner,
    });
    for (const link of edits.update) this.#apply(this.#resolve(relation.target, link), link.input);
  }

  #follow(relation: Relation, link: Link): Entity {
    const entity = this.#resolve(relation.target, link);
    if (entity.isDeleted)
      throw rejectionAt(link.path, 'BAD_USER_INPUT', `${entity.label} is both linked to and deleted.`);
    return entity;
  }

  #resolve(model: Model, link: Link): Entity {
    if ('id' in link) return this.#mention(model, link, true);
    if ('create' in link) {
      return getOrCreate(this.#created, link.create, () => {
        const entity = this.#add(new Entity(model, link.create.path));
        this.#apply(entity, link.create);
        return entity;
      });
    }
    const entity = this.#refs.get(link.ref);
    if (entity && lineageOf(entity.model).includes(model)) return entity;
    const problem = entity
      ? `names a row of ${entity.model.name}, not of ${model.name}`
      : 'names no row in this save';
    throw rejectionAt(
      link.path,
      'BAD_USER_INPUT',
      `The ref ${quote(link.ref)} ${problem}.`,
      entity ? 'INVALID' : 'NOT_FOUND',
      [...link.path, 'ref'],
    );
  }

  /** Whether the value only repeats a column of an existing row's key. Another value there is refused. */
  #keepsKey({ model, key }: Entity, column: Column, value: unknown, path: InputPath): boolean {
    const index = key === undefined ? -1 : keyColumnsOf(model).indexOf(column);
    if (key === undefined || index < 0) return false;
    const isSame = model.key.parts
      ? isSameValue(column, splitKey(model, key)[index], value)
      : this.spellings.keyOf(model, String(value)) === key;
    if (isSame) return true;
    throw rejectionAt(path, 'BAD_USER_INPUT', "A row's key cannot be changed.");
  }
}

const NO_EDITS: LinkEdits = { set: undefined, add: [], remove: [], update: [], delete: [] };

/** The far side of a one-to-one holds the foreign key, and is written there whenever it has a field for it. */
function isStoredOnOwner({ cardinality, inverse }: Relation): boolean {
  return cardinality === 'MANYTOONE' || !inverse;
}
