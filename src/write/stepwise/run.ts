import { rootOf, settingOf } from '../../datamodel/graph.ts';
import { GatewayError, hasCode } from '../../errors.ts';
import { getProperty, type RpcTarget, setProperty } from '../../upstream/companion/rpc-routes.ts';
import { UpstreamError } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import { inCallersTerms } from '../blame.ts';
import type { NameOf } from '../changes.ts';
import type { Entity } from '../entity.ts';
import { givenKey } from '../new-keys.ts';
import type { Payloads } from '../preflight/properties.ts';
import { holds, intendedState, readBack, type State } from '../state.ts';
import { GUARDS_ONLY, guardsOnlyWrite, rowWrite } from '../step-writes.ts';
import type { LinkStep, PropertyStep, Step } from '../steps.ts';
import { findsLookalike, mayFollowCommit } from './late-refusals.ts';
import { nameOfSaved, type Writer } from './writer.ts';

/** A step that took effect, with what an undo needs to know. */
export interface Done {
  step: Step;
  /** For an update: the fields as they were, where known. */
  before?: State;
  /** For a property: its payload before, where it could be read, and the one that was sent. */
  payloads?: { before?: string; sent: string };
}

export function rpcTarget({ entity, property }: PropertyStep): RpcTarget {
  return { model: property.model, key: entity.savedKey, name: property.name };
}

/** Performs steps and keeps a journal. No write is ever sent twice. */
export class Run {
  readonly journal: Done[] = [];
  /** Failed steps that may have taken effect all the same. */
  readonly uncertain: Step[] = [];
  readonly #session: Session;
  readonly #writer: Writer;
  readonly #nameOf: NameOf;
  readonly #payloads: Payloads;
  /** What earlier steps wrote, for a row that is written twice. */
  readonly #written = new Map<Entity, State>();
  readonly #troubled = new Set<Step>();

  constructor(session: Session, writer: Writer, nameOf: NameOf, payloads: Payloads) {
    this.#session = session;
    this.#writer = writer;
    this.#nameOf = nameOf;
    this.#payloads = payloads;
  }

  /** Whether a step has failed, or has had a bad answer and is being read back. */
  get isTroubled(): boolean {
    return this.#troubled.size > 0;
  }

  async perform(step: Step, isLast: boolean): Promise<void> {
    try {
      await this.#send(step, isLast);
    } catch (error) {
      this.#troubled.add(step);
      if (hasCode(error, 'OUTCOME_UNKNOWN')) await this.#afterLostAnswer(step, error);
      else if (mayFollowCommit(this.#session, step, error)) await this.#afterLateRefusal(step, error);
      else throw inCallersTerms(step, error, this.#nameOf);
      this.#troubled.delete(step);
    }
  }

  async #afterLostAnswer(step: Step, error: GatewayError): Promise<void> {
    const tookEffect = await this.#readBack(step);
    if (tookEffect) return this.#record(step);
    // After a 500 the server has finished. After a timeout it may still be about to commit.
    if (tookEffect === false && error instanceof UpstreamError && error.status === 500)
      throw new GatewayError(
        'UPSTREAM_ERROR',
        `The upstream failed (HTTP 500) and did not change ${step.entity.label}.`,
      );
    this.uncertain.push(step);
    throw this.#withLikelyCause(step, error);
  }

  /** 0.17 answers a bare 500 when a model's constructor does not take a column, as is common for foreign keys. */
  #withLikelyCause(step: Step, error: GatewayError): GatewayError {
    if (step.action !== 'create' || this.#session.upstream.dialect.name !== 'classic') return error;
    if (!(error instanceof UpstreamError) || error.status !== 500) return error;
    const suspects = [...step.links.keys()].flatMap(({ foreignKey }) =>
      // The companion has seen the constructor.
      foreignKey && foreignKey.inConstructor === undefined && foreignKey.nullable === undefined
        ? [foreignKey]
        : [],
    );
    if (suspects.length === 0) return error;
    const fixes = suspects.map((column) => settingOf(column, 'inConstructor')).join(' or ');
    return new GatewayError(
      error.code,
      `${error.message} If the model's constructor does not take a foreign key, set ${fixes} to false.`,
    );
  }

  async #afterLateRefusal(step: Step, error: UpstreamError): Promise<void> {
    const { entity } = step;
    const isMissing = error.code === 'NOT_FOUND';
    const tookEffect = await this.#tookEffect(step, error);
    if (tookEffect && step.action === 'delete' && isMissing) {
      // It was there a moment ago, so an earlier delete has cascaded to it, or else another writer was first.
      if (this.journal.at(-1)?.step.action === 'delete') return this.#record(step);
    } else if (tookEffect) {
      this.#record(step);
    } else if (tookEffect === undefined) {
      this.uncertain.push(step);
      if (isMissing && step.action === 'update' && entity.row) throw vanished(entity);
    }
    throw inCallersTerms(step, error, this.#nameOf);
  }

  async #tookEffect(step: Step, { code }: UpstreamError): Promise<boolean | undefined> {
    const { entity } = step;
    // A caller who may neither read nor write has almost surely been stopped at the door.
    const unseen = code === 'FORBIDDEN' || code === 'NOT_FOUND' ? false : undefined;
    if (step.action === 'create' && givenKey(entity) === undefined) {
      const ours = this.journal.flatMap(
        ({
          step: {
            entity: { isNew, model, key },
          },
        }) => (isNew && key !== undefined && rootOf(model) === rootOf(entity.model) ? key : []),
      );
      return findsLookalike(this.#session, step, new Set(ours)).then(
        (isFound) => (isFound ? undefined : false),
        () => unseen,
      );
    }
    if (!entity.row && !entity.isNew) return unseen;
    const tookEffect = await readBack(this.#session, step, this.#stateBefore(step)).catch(() => unseen);
    const changesNothing = step.action === 'update' && holds(this.#stateBefore(step), intendedState(step));
    return tookEffect && !changesNothing;
  }

  #readBack(step: Step): Promise<boolean | undefined> {
    return readBack(this.#session, step, this.#stateBefore(step)).catch(() => undefined);
  }

  async #send(step: Step, isLast: boolean): Promise<void> {
    const { entity } = step;
    const writer = this.#writer;
    switch (step.action) {
      case 'create':
      case 'update': {
        const write = rowWrite(step, writer.bodies, ({ saved }) => nameOfSaved(saved));
        await (step.action === 'create' ? writer.create(entity, write) : writer.update(entity.saved, write));
        break;
      }
      case 'link':
        await writer.link(
          entity.saved,
          step.relation,
          step.targets.map(({ saved }) => saved),
        );
        break;
      case 'unlink':
        await this.#unlink(step);
        break;
      case 'delete':
        await writer.delete(entity.saved);
        break;
      case 'set':
        return this.#setProperty(step, isLast);
    }
    this.#record(step);
  }

  async #unlink(step: LinkStep): Promise<void> {
    const dropped = new Set<string>();
    const targets = step.targets.map(({ saved }) => saved);
    try {
      await this.#writer.unlink(step.entity.saved, step.relation, targets, ({ key }) => dropped.add(key));
    } catch (error) {
      // From the far side it takes a call for each target, and some may have gone through.
      if (dropped.size > 0) {
        this.#record({ ...step, targets: step.targets.filter(({ savedKey }) => dropped.has(savedKey)) });
        step.targets = step.targets.filter(({ savedKey }) => !dropped.has(savedKey));
      }
      throw error;
    }
  }

  async #setProperty(step: PropertyStep, isLast: boolean): Promise<void> {
    const { entity, property } = step;
    const sent = this.#payloads.get(entity)?.get(property) ?? '';
    this.#session.forget();
    const before =
      isLast || entity.isNew
        ? undefined
        : await getProperty(this.#session, rpcTarget(step)).catch(() => undefined);
    if (!step.asksGuards || (await this.#passesGuards(step)))
      await setProperty(this.#session, rpcTarget(step), sent);
    this.journal.push({ step, payloads: { before, sent } });
  }

  /** False where a hook has sifted the body: the view has then set what the hook let through. */
  async #passesGuards(step: PropertyStep): Promise<boolean> {
    try {
      await this.#writer.update(step.entity.saved, guardsOnlyWrite(step));
      return false;
    } catch (error) {
      const words =
        error instanceof UpstreamError && error.status === 400 ? error.refusal.message : undefined;
      // The betas know no property, and stop at that.
      if ([GUARDS_ONLY, step.property.name].some((name) => words?.includes(`does not have field '${name}'`)))
        return true;
      throw error;
    }
  }

  #record(step: Step): void {
    if (step.action !== 'update') {
      this.journal.push({ step });
      return;
    }
    const before = this.#stateBefore(step);
    this.#written.set(step.entity, new Map([...before, ...intendedState(step)]));
    this.journal.push({ step, before });
  }

  #stateBefore(step: Step): State {
    const { entity } = step;
    if (entity.isNew && 'links' in step)
      return new Map([...step.links.keys()].map((relation) => [relation, null]));
    return this.#written.get(entity) ?? entity.before;
  }
}

function vanished({ label }: Entity): GatewayError {
  return new GatewayError(
    'OUTCOME_UNKNOWN',
    `The upstream answered 404 to the update of ${label}, which can no longer be read. It answers so after the commit ` +
      "when an update takes a row out of its model's `query`, as a soft delete does. With the companion that is a success.",
  );
}
