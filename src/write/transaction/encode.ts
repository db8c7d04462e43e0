import { getOrCreate } from '../../collections.ts';
import { type Column, keyColumnsOf, type Relation, type StoredField } from '../../datamodel/graph.ts';
import type { JsonObject } from '../../json.ts';
import type { Abilities, Dialect } from '../../upstream/dialects/dialect.ts';
import { Blank, type Bodies, bodiesFor, nameOfKey, type RowName, type RowWrite, toWire } from '../bodies.ts';
import type { Entity } from '../entity.ts';
import { sourceOf } from '../new-keys.ts';
import type { Payloads } from '../preflight/properties.ts';
import { guardsOnlyWrite, rowWrite } from '../step-writes.ts';
import { endpointFor, fieldsOf, type LinkStep, type Step, targetsOf, waysToUnlink } from '../steps.ts';

type Action = 'create' | 'update' | 'delete' | 'link' | 'unlink';

/** Spells planned steps as the companion takes them. An unlink from the far side becomes several. */
export class Encoder {
  readonly calls: JsonObject[] = [];
  /** The planned step behind each call. */
  readonly origins: Step[] = [];
  /** Rows whose stored values a call builds on. The companion wants a condition on each. */
  readonly builtOn = new Set<Entity>();
  readonly #bodies: Bodies;
  readonly #abilities: Abilities;
  readonly #payloads: Payloads;
  /** The position of each new row's create. */
  readonly #creates = new Map<Entity, number>();
  readonly #names = new Map<Entity, RowName>();
  #hasDeleted = false;

  constructor(dialect: Dialect, payloads: Payloads) {
    this.#bodies = bodiesFor(dialect);
    this.#abilities = dialect.abilities;
    this.#payloads = payloads;
  }

  add(step: Step): void {
    for (const call of this.#callsFor(step)) {
      const blanks: JsonObject[] = [];
      const filled = withoutBlanks(call, [], blanks) as JsonObject;
      const targets = targetsOf(step)
        .filter(([, { isNew, model }]) => !isNew && !model.embeddedOnly && step.action !== 'unlink')
        .map(([{ name }, target]) => ({ relation: name, key: this.#nameOf(target).parts }));
      this.calls.push(
        Object.assign(filled, blanks.length > 0 && { blanks }, targets.length > 0 && { targets }),
      );
      this.origins.push(step);
    }
  }

  #callsFor(step: Step): JsonObject[] {
    const { entity } = step;
    switch (step.action) {
      case 'create':
        this.#creates.set(entity, this.calls.length);
        return [this.#rowCall('create', entity, [], rowWrite(step, this.#bodies, this.#nameOf))];
      case 'update': {
        if (step.isMain && entity.increments.size > 0) this.builtOn.add(entity);
        const fields = [...fieldsOf(step), ...(entity.touched ?? [])];
        return [this.#rowCall('update', entity, fields, rowWrite(step, this.#bodies, this.#nameOf))];
      }
      case 'delete': {
        const call = { ...this.#call('delete', entity, []), mayBeGone: this.#hasDeleted && !!entity.row };
        this.#hasDeleted = true;
        return [call];
      }
      case 'set': {
        const { property, asksGuards } = step;
        const call = asksGuards
          ? this.#rowCall('update', entity, [], guardsOnlyWrite(step))
          : { model: entity.model.name, action: 'set', key: this.#nameOf(entity).parts };
        const payload = this.#payloads.get(entity)?.get(property);
        return [{ ...call, id: this.#nameOf(entity).id, property: property.name, payload }];
      }
      case 'link':
        return [this.#linkCall('link', entity, step.relation, step.targets)];
      case 'unlink':
        return this.#unlinkCalls(step);
    }
  }

  #unlinkCalls({ entity, relation, targets }: LinkStep): JsonObject[] {
    const [{ fromFarSide, replaces }] = waysToUnlink(relation);
    const drop = (owner: Entity, side: Relation, others: readonly Entity[]): JsonObject => {
      if (!replaces) return this.#linkCall('unlink', owner, side, others);
      this.builtOn.add(owner);
      const rest = new Blank({ relation: side.name, without: others.map(({ savedKey }) => savedKey) });
      return this.#rowCall('update', owner, [side], { links: new Map([[side, rest]]) });
    };
    const { inverse } = relation;
    return fromFarSide && inverse
      ? targets.map((target) => drop(target, inverse, [entity]))
      : [drop(entity, relation, targets)];
  }

  #linkCall(
    action: 'link' | 'unlink',
    owner: Entity,
    relation: Relation,
    targets: readonly Entity[],
  ): JsonObject {
    const body = this.#bodies.links(
      relation,
      action === 'link' ? 'add' : 'remove',
      targets.map(this.#nameOf),
    );
    const call = this.#call(this.#bodies.hasLinkUrls ? action : 'update', owner, [relation]);
    return Object.assign(call, { relation: relation.name, body });
  }

  #rowCall(
    action: 'create' | 'update',
    entity: Entity,
    fields: readonly StoredField[],
    write: RowWrite,
  ): JsonObject {
    const endpoint = endpointFor(entity.model, action, fields, this.#abilities);
    const body = this.#bodies.row(endpoint, action === 'create' ? undefined : this.#nameOf(entity), write);
    return Object.assign(this.#call(action, entity, fields), { body });
  }

  #call(action: Action, entity: Entity, fields: readonly StoredField[]): JsonObject {
    const operation = action === 'create' || action === 'delete' ? action : 'update';
    const { name, apis } = endpointFor(entity.model, operation, fields, this.#abilities);
    const key = action === 'create' ? undefined : this.#nameOf(entity).parts;
    return { model: name, action, path: decodeURIComponent(apis[operation].path), key };
  }

  readonly #nameOf = (entity: Entity): RowName =>
    getOrCreate(this.#names, entity, () => {
      if (!entity.isNew) return nameOfKey(entity.model, entity.savedKey);
      const step = this.#creates.get(entity);
      const inReply = (column: Column): Blank => new Blank({ step, reply: this.#bodies.placeOf(column) });
      const { key } = entity.model;
      const partOf = (column: Column): unknown => {
        const parent = key.parts && sourceOf(entity, column);
        if (parent) return this.#nameOf(parent).parts[0];
        return key.parts && entity.columns.has(column)
          ? toWire(column, entity.columns.get(column))
          : inReply(column);
      };
      return { id: inReply(key), parts: keyColumnsOf(entity.model).map(partOf) };
    });
}

/** Blanks go beside the body and not in it, where a caller's own JSON could pass for one. */
function withoutBlanks(value: unknown, at: readonly (string | number)[], blanks: JsonObject[]): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Blank) {
    blanks.push({ at, ...value.recipe });
    return null;
  }
  if (Array.isArray(value)) return value.map((item, index) => withoutBlanks(item, [...at, index], blanks));
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, withoutBlanks(item, [...at, name], blanks)]),
  );
}
