import { columnsOf, type Property, type StoredField, settingOf } from '../datamodel/graph.ts';
import { parseKey } from '../datamodel/keys.ts';
import { GatewayError, hasCode } from '../errors.ts';
import type { Row } from '../upstream/dialect.ts';
import { UpstreamError } from '../upstream/failures.ts';
import { getProperty, type RpcTarget, setProperty } from '../upstream/rpc-routes.ts';
import type { Session } from '../upstream/session.ts';
import type { NameOf } from './changes.ts';
import type { Entity } from './entity.ts';
import { currentState, holds, intendedState, type State, saved, toWrite } from './state.ts';
import { fieldsOf, type LinkStep, type PropertyStep, type RowStep, type Step } from './steps.ts';
import { Writer } from './writer.ts';

/** A step that took effect, with what an undo needs to know. */
export interface Done {
  step: Step;
  /** For an update: the fields as they were, where known, and as the step left them. */
  before?: State;
  after?: State;
  /** For a property: its payloads before and after, where they could be read. */
  payloads?: { before?: string; after?: string };
}

export function rpcTarget({ entity, property }: PropertyStep): RpcTarget {
  return { model: property.model, key: entity.savedKey, name: property.name };
}

/** Performs steps and keeps a journal. No write is ever sent twice. */
export class Run {
  readonly journal: Done[] = [];
  readonly #session: Session;
  readonly #writer: Writer;
  readonly #nameOf: NameOf;
  readonly #payloadOf: (entity: Entity, property: Property) => string;
  /** What earlier steps wrote, for a row that is written twice. */
  readonly #written = new Map<Entity, State>();

  constructor(session: Session, nameOf: NameOf, payloadOf: (entity: Entity, property: Property) => string) {
    this.#session = session;
    this.#writer = new Writer(session);
    this.#nameOf = nameOf;
    this.#payloadOf = payloadOf;
  }

  /** Rejects with OUTCOME_UNKNOWN only if reading back does not show what happened. */
  async perform(step: Step, isLast: boolean): Promise<void> {
    try {
      await this.#send(step, isLast);
    } catch (error) {
      if (!hasCode(error, 'OUTCOME_UNKNOWN')) throw this.#inCallersTerms(step, error);
      const tookEffect = await this.#readBack(step).catch(() => undefined);
      if (tookEffect) return this.#record(step);
      // After a 500 the server has finished. After a timeout it may still be about to commit.
      if (tookEffect === undefined || !(error instanceof UpstreamError && error.status === 500)) throw error;
      throw new GatewayError(
        'UPSTREAM_ERROR',
        `The upstream failed (HTTP 500) and did not change ${step.entity.label}.`,
      );
    }
  }

  async #send(step: Step, isLast: boolean): Promise<void> {
    const { entity } = step;
    switch (step.action) {
      case 'create': {
        const row = await this.#writer.create(entity.model, toWrite(intendedState(step)));
        entity.key = row.key;
        entity.model = row.model;
        return this.#record(step);
      }
      case 'update':
        return this.#record(step, await this.#writer.update(saved(entity), toWrite(intendedState(step))));
      case 'link':
        await this.#writer.link(saved(entity), step.relation, step.targets.map(saved));
        return this.#record(step);
      case 'unlink':
        return this.#unlink(step);
      case 'set':
        return this.#setProperty(step, isLast);
      case 'delete':
        await this.#writer.delete(saved(entity)).catch((error: unknown) => {
          // It was there a moment ago, so an earlier delete has cascaded to it.
          if (!(entity.row && hasCode(error, 'NOT_FOUND') && this.journal.at(-1)?.step.action === 'delete'))
            throw error;
        });
        return this.#record(step);
    }
  }

  async #unlink(step: LinkStep): Promise<void> {
    const dropped = new Set<string>();
    try {
      await this.#writer.unlink(saved(step.entity), step.relation, step.targets.map(saved), ({ key }) =>
        dropped.add(key),
      );
      this.#record(step);
    } catch (error) {
      // From the far side it takes a call for each target, and some may have gone through.
      if (dropped.size > 0)
        this.#record({ ...step, targets: step.targets.filter(({ savedKey }) => dropped.has(savedKey)) });
      throw error;
    }
  }

  async #setProperty(step: PropertyStep, isLast: boolean): Promise<void> {
    const read = async (): Promise<string | undefined> => {
      this.#session.forget();
      return isLast || step.entity.isNew
        ? undefined
        : getProperty(this.#session, rpcTarget(step)).catch(() => undefined);
    };
    const before = await read();
    await setProperty(this.#session, rpcTarget(step), this.#payloadOf(step.entity, step.property));
    this.journal.push({ step, payloads: { before, after: await read() } });
  }

  #record(step: Step, reply?: Row): void {
    if (step.action !== 'update') {
      this.journal.push({ step });
      return;
    }
    const after = new Map(intendedState(step));
    // The server may have rounded or trimmed what it was sent.
    for (const column of step.columns.keys()) {
      const wire = reply && this.#session.upstream.dialect.value(reply, column);
      if (wire !== undefined) after.set(column, wire === null ? null : column.type.fromWire(wire));
    }
    const before = this.#stateBefore(step);
    this.#written.set(step.entity, new Map([...before, ...after]));
    this.journal.push({ step, before, after });
  }

  #stateBefore({ entity, links }: RowStep): State {
    if (entity.isNew) return new Map([...links.keys()].map((relation) => [relation, null]));
    return this.#written.get(entity) ?? entity.before;
  }

  /** Whether the step's effect is there; undefined if the upstream cannot show. */
  async #readBack(step: Step): Promise<boolean | undefined> {
    const { entity } = step;
    if (step.action === 'create') return this.#readBackCreate(step);
    if (step.action === 'set' || (!entity.row && !entity.isNew)) return undefined;
    const state = await currentState(this.#session, saved(entity), fieldsOf(step));
    if (step.action === 'delete') return state === null;
    if (!state) return undefined;

    if ('relation' in step) {
      const linked = new Set(state.get(step.relation) as string[]);
      const changed = step.targets.filter(
        ({ savedKey }) => linked.has(savedKey) === (step.action === 'link'),
      );
      return changed.length === step.targets.length || (changed.length === 0 ? false : undefined);
    }
    // An empty update only asks for consent, and no answer is no consent.
    if (state.size > 0 && holds(state, intendedState(step))) return true;
    return holds(this.#stateBefore(step), state) ? false : undefined;
  }

  /** A generated key is lost with the reply, and a row that merely looks alike may be someone else's. */
  async #readBackCreate({ entity, columns }: RowStep): Promise<boolean | undefined> {
    const { model } = entity;
    const key = columns.has(model.key) ? parseKey(model, String(columns.get(model.key))) : undefined;
    if (key === undefined) return undefined;
    const state = await currentState(this.#session, { model, key }, [...columns.keys()]);
    if (!state) return false;
    if (!holds(state, columns)) return undefined;
    entity.key = key;
    return true;
  }

  /** Puts the GraphQL names on the upstream's validation errors. */
  #inCallersTerms(step: Step, error: unknown): unknown {
    if (!(error instanceof UpstreamError) || error.code !== 'VALIDATION_FAILED') return error;
    const { model } = step.entity;
    const { fields = {}, message = '' } = error.refusal;
    const unknown = /(?:does not have field|has no attribute) ["'](.+)["']/.exec(message)?.[1];
    const fieldFor = (wireName: string): StoredField | Property | undefined =>
      columnsOf(model).find((column) => column.wireName === wireName) ?? model.fields.get(wireName);
    const misnamed = unknown === undefined ? undefined : fieldFor(unknown);
    if (misnamed) {
      const fix = `If its Python attribute has another name, set ${settingOf(misnamed, 'wireName')}`;
      return new GatewayError(
        'UPSTREAM_ERROR',
        `The upstream does not know ${model.name}.${unknown}. ${fix}.`,
      );
    }
    const named = Object.entries(fields).map(([wireName, problem]) => {
      const field = fieldFor(wireName);
      return [field ? this.#nameOf(field) : wireName, problem] as const;
    });
    const summary = named.map(([name, problem]) => `${name}: ${problem}`).join('; ');
    const text = summary ? `${model.name} is not valid (${summary}).` : error.message;
    return new GatewayError('VALIDATION_FAILED', text, { fields: Object.fromEntries(named) });
  }
}
