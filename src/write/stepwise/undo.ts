import type { Key, Relation } from '../../datamodel/graph.ts';
import { GatewayError, hasCode } from '../../errors.ts';
import { getProperty, setProperty } from '../../upstream/companion/rpc-routes.ts';
import type { Session } from '../../upstream/session/session.ts';
import type { Naming } from '../changes.ts';
import { type Entity, isRequired } from '../entity.ts';
import type { Aftermath } from '../report.ts';
import { currentState } from '../state.ts';
import { endpointFor, type LinkStep, type PropertyStep, type RowStep, targetsOf } from '../steps.ts';
import { Account, NOT_AS_SENT, NOT_KNOWN } from './account.ts';
import type { Unproven } from './before.ts';
import { type Done, type Run, rpcTarget } from './run.ts';
import { undoUpdate } from './undo-update.ts';
import type { Writer } from './writer.ts';

/** Reverses a journal as far as that is safe, and accounts for every write in it. */
export class Undo {
  readonly #session: Session;
  readonly #writer: Writer;
  readonly #account: Account;
  readonly #unproven: Unproven;

  constructor(session: Session, writer: Writer, naming: Naming, unproven: Unproven) {
    this.#session = session;
    this.#writer = writer;
    this.#account = new Account(naming);
    this.#unproven = unproven;
  }

  async reverse({ journal, uncertain }: Run): Promise<Aftermath> {
    for (const step of uncertain) this.#account.keep(step, { uncertain: true });
    for (const done of journal.toReversed()) {
      try {
        await this.#undo(done);
      } catch (error) {
        const reason = error instanceof GatewayError ? error.message : 'The undo failed.';
        this.#account.keep(
          done.step,
          hasCode(error, 'OUTCOME_UNKNOWN') ? { reason, uncertain: true } : { reason },
        );
      }
    }
    return this.#account.aftermath;
  }

  async #undo(done: Done): Promise<void> {
    const { step } = done;
    switch (step.action) {
      case 'delete':
        return this.#account.keep(step, { reason: 'A delete cannot be undone.' });
      case 'create':
        return this.#undoCreate(step);
      case 'update':
        return undoUpdate(
          { session: this.#session, writer: this.#writer, account: this.#account, unproven: this.#unproven },
          step,
          done.before ?? new Map(),
        );
      case 'set':
        return step.entity.isNew ? undefined : this.#undoProperty(step, done);
      default:
        return this.#undoLinks(step);
    }
  }

  /** A delete may cascade along any link of the row, so those are dropped first. */
  async #undoCreate(step: RowStep): Promise<void> {
    const { entity } = step;
    if (this.#account.isPinned(entity))
      return this.#account.keep(step, { reason: 'A write that was kept refers to it.' });
    // Their former parent is unknown, and deleting this one could take them along.
    if (targetsOf(step).some(([relation, target]) => !target.isNew && adopts(relation)))
      return this.#account.keep(step, { reason: 'It took over rows whose former parent is not known.' });
    // A row that must stay keeps its links too.
    endpointFor(entity.model, 'delete', [], this.#session.upstream.dialect.abilities);

    for (const [relation, targets] of step.members)
      if (mayCascade(relation) && !adopts(relation)) await this.#dropLinks(entity, relation, targets);
    const stillLinked: Entity[] = [];
    for (const [relation, target] of step.links) {
      if (target && mayCascade(relation) && !(await this.#clearLink(entity, relation)))
        stillLinked.push(target);
    }
    await this.#writer.delete(entity.saved).catch(async (error: unknown) => {
      // It went with another row, or a postprocessor refused after the commit.
      if (!(await this.#isGone(entity))) throw error;
    });
    this.#account.undone(step);
    for (const target of stillLinked.filter(({ isNew }) => !isNew)) {
      const reason = `Deleting ${entity.label}, which could not be unlinked first, cascaded to it.`;
      if (await this.#isGone(target))
        this.#account.keep({ action: 'delete', entity: target, path: step.path }, { reason });
    }
  }

  async #dropLinks(owner: Entity, relation: Relation, targets: readonly Entity[]): Promise<void> {
    if (targets.length === 0) return;
    if (relation.cascade?.orphans)
      throw new GatewayError('CONFLICT', 'Unlinking would delete the linked rows.');
    await this.#writer.unlink(
      owner.saved,
      relation,
      targets.map(({ saved }) => saved),
    );
  }

  /** False for a link that the row cannot be without. */
  async #clearLink({ saved }: Entity, relation: Relation): Promise<boolean> {
    if (isRequired(relation) || !relation.foreignKey) return false;
    return this.#writer.update(saved, { foreignKeys: new Map([[relation, null]]) }).then(
      () => true,
      () => false,
    );
  }

  async #isGone({ saved }: Entity): Promise<boolean> {
    return (await currentState(this.#session, saved, []).catch(() => undefined)) === null;
  }

  async #undoLinks(step: LinkStep): Promise<void> {
    const { entity, relation, action } = step;
    const isLink = action === 'link';
    if (isLink && adopts(relation)) {
      // A new child's link goes with it. Unlinking another could delete it, and would not give it back to its parent.
      return step.targets.some(({ isNew }) => !isNew)
        ? this.#account.keep(step, { reason: NOT_KNOWN })
        : this.#account.undone(step);
    }
    if (entity.isNew && !mayCascade(relation)) return;
    const state = await currentState(this.#session, entity.saved, [relation]);
    if (!state) return this.#account.keep(step, { reason: NOT_AS_SENT });

    const linked = new Set(state.get(relation) as Key[]);
    const targets = step.targets.filter(({ savedKey }) => linked.has(savedKey) === isLink);
    if (isLink) {
      await this.#dropLinks(entity, relation, targets).catch((error: unknown) => {
        // Deleting the new rows drops these links as well.
        const { inverse } = relation;
        if (!inverse || mayCascade(inverse) || !targets.every(({ isNew }) => isNew)) throw error;
      });
    } else if (targets.length > 0) {
      await this.#writer.link(
        entity.saved,
        relation,
        targets.map(({ saved }) => saved),
      );
    }
    this.#account.undone(step);
  }

  async #undoProperty(step: PropertyStep, { payloads }: Done): Promise<void> {
    if (payloads?.before === undefined) return this.#account.keep(step, { reason: NOT_KNOWN });
    this.#session.forget();
    if ((await getProperty(this.#session, rpcTarget(step))) !== payloads.sent)
      return this.#account.keep(step, { reason: NOT_AS_SENT });
    await setProperty(this.#session, rpcTarget(step), payloads.before);
    this.#account.undone(step);
  }
}

/** Whether a link through the relation takes the related row from whichever row had it. */
function adopts({ cardinality }: Relation): boolean {
  return cardinality === 'ONETOMANY' || cardinality === 'ONETOONE';
}

function mayCascade({ cascade }: Relation): boolean {
  return cascade?.delete !== false;
}
