import { getOrCreate } from '../../collections.ts';
import { type Column, type Key, type Relation, rootOf, type StoredField } from '../../datamodel/graph.ts';
import { GatewayError, hasCode } from '../../errors.ts';
import { holdsTargetKey } from '../../upstream/proven.ts';
import { getProperty, setProperty } from '../../upstream/rpc-routes.ts';
import type { Session } from '../../upstream/session.ts';
import { nameOfKey, type RowName, type RowWrite } from '../bodies.ts';
import type { Naming } from '../changes.ts';
import { effectOf, isReported } from '../effects.ts';
import { type Entity, isRequired } from '../entity.ts';
import type { Aftermath, Effect } from '../report.ts';
import { currentState, intendedState, type State } from '../state.ts';
import {
  endpointFor,
  fieldsOf,
  type LinkStep,
  type PropertyStep,
  type RowStep,
  type Step,
  targetsOf,
} from '../steps.ts';
import { isSameValue } from '../values.ts';
import { isProvable, type Unproven } from './before.ts';
import { type Done, type Run, rpcTarget } from './run.ts';
import type { Writer } from './writer.ts';

const NOT_AS_SENT =
  'It does not hold what was sent: the server masks or rewrites it, or someone has changed it since.';
const NOT_KNOWN = 'What it held before is not known.';
const NOT_RESTORED = 'The server rewrote the value that was to restore it.';

/** Reverses a journal as far as that is safe, and accounts for every write in it. */
export class Undo {
  readonly #session: Session;
  readonly #writer: Writer;
  readonly #naming: Naming;
  readonly #unproven: Unproven;
  readonly #aftermath: Aftermath = { undone: [], kept: [] };
  /** New rows that a kept write points at. Deleting one could cascade to a row that was there before. */
  readonly #pinned = new Set<Entity>();
  readonly #deleted: Entity[] = [];

  constructor(session: Session, writer: Writer, naming: Naming, unproven: Unproven) {
    this.#session = session;
    this.#writer = writer;
    this.#naming = naming;
    this.#unproven = unproven;
  }

  async reverse({ journal, uncertain }: Run): Promise<Aftermath> {
    for (const step of uncertain) this.#keep(step, { uncertain: true });
    for (const done of journal.toReversed()) {
      try {
        await this.#undo(done);
      } catch (error) {
        const reason = error instanceof GatewayError ? error.message : 'The undo failed.';
        this.#keep(done.step, hasCode(error, 'OUTCOME_UNKNOWN') ? { reason, uncertain: true } : { reason });
      }
    }
    return this.#aftermath;
  }

  async #undo(done: Done): Promise<void> {
    const { step } = done;
    switch (step.action) {
      case 'delete':
        this.#deleted.push(step.entity);
        return this.#keep(step, { reason: 'A delete cannot be undone.' });
      case 'create':
        return this.#undoCreate(step);
      case 'update':
        return this.#undoUpdate(step, done.before ?? new Map());
      case 'set':
        return step.entity.isNew ? undefined : this.#undoProperty(step, done);
      default:
        return this.#undoLinks(step);
    }
  }

  /** A delete may cascade along any link of the row, so those are dropped first. */
  async #undoCreate(step: RowStep): Promise<void> {
    const { entity } = step;
    if (this.#pinned.has(entity)) return this.#keep(step, { reason: 'A write that was kept refers to it.' });
    // Their former parent is unknown, and deleting this one could take them along.
    if (targetsOf(step).some(([relation, target]) => !target.isNew && adopts(relation)))
      return this.#keep(step, { reason: 'It took over rows whose former parent is not known.' });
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
    this.#undone(step);
    for (const target of stillLinked.filter(({ isNew }) => !isNew)) {
      const reason = `Deleting ${entity.label}, which could not be unlinked first, cascaded to it.`;
      if (await this.#isGone(target))
        this.#keep({ action: 'delete', entity: target, path: step.path }, { reason });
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

  async #undoUpdate(step: RowStep, before: State): Promise<void> {
    const { entity } = step;
    const sent = intendedState(step);
    const unproven = this.#unproven.get(entity);
    const known = [...sent.keys()].filter((field) => before.has(field) && !unproven?.has(field));
    const current = known.length > 0 ? await currentState(this.#session, entity.saved, known) : null;
    const reasons = new Map<StoredField, string>();
    const restored = new Map<StoredField, unknown>();
    for (const field of fieldsOf(step)) {
      const [was, now] = [before.get(field), current?.get(field)];
      // Only a value that reads back as it was sent shows that the old one will be stored as it was read.
      const isAsSent = isSameValue(field, now, sent.get(field));
      if (!known.includes(field)) reasons.set(field, NOT_KNOWN);
      else if (
        isSameValue(field, now, was) &&
        (isAsSent || field.kind === 'relation' || isProvable(field, was))
      )
        continue;
      else if (!isAsSent) reasons.set(field, NOT_AS_SENT);
      else if (field.kind === 'relation' && this.#wasDeleted(field, was))
        reasons.set(field, 'The row that it linked to has been deleted.');
      else restored.set(field, was);
    }
    if (restored.size > 0)
      for (const [field, reason] of await this.#restore(entity, restored)) reasons.set(field, reason);

    const kept = new Map<string, StoredField[]>();
    for (const [field, reason] of reasons) getOrCreate(kept, reason, () => []).push(field);
    const undone = fieldsOf(step).filter((field) => !reasons.has(field));
    if (undone.length > 0) this.#undone(step, undone);
    for (const [reason, fields] of kept) this.#keep(step, { reason }, fields);
  }

  /** Resolves to the fields that are not as they were afterwards, each with the reason. */
  async #restore({ saved }: Entity, state: State): Promise<[StoredField, string][]> {
    const failure = await this.#writer.update(saved, restoring(state)).catch((error: unknown) => error);
    const after = await currentState(this.#session, saved, [...state.keys()]).catch(() => null);
    if (!after && !failure) return [];
    const differing = [...state].filter(([field, was]) => !isSameValue(field, after?.get(field), was));
    if (hasCode(failure, 'OUTCOME_UNKNOWN') && differing.length > 0) throw failure;
    return differing.map(([field]) => [
      field,
      failure instanceof GatewayError ? failure.message : NOT_RESTORED,
    ]);
  }

  async #undoLinks(step: LinkStep): Promise<void> {
    const { entity, relation, action } = step;
    const isLink = action === 'link';
    if (isLink && adopts(relation)) {
      // A new child's link goes with it. Unlinking another could delete it, and would not give it back to its parent.
      return step.targets.some(({ isNew }) => !isNew)
        ? this.#keep(step, { reason: NOT_KNOWN })
        : this.#undone(step);
    }
    if (entity.isNew && !mayCascade(relation)) return;
    const state = await currentState(this.#session, entity.saved, [relation]);
    if (!state) return this.#keep(step, { reason: NOT_AS_SENT });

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
    this.#undone(step);
  }

  async #undoProperty(step: PropertyStep, { payloads }: Done): Promise<void> {
    if (payloads?.before === undefined) return this.#keep(step, { reason: NOT_KNOWN });
    this.#session.forget();
    if ((await getProperty(this.#session, rpcTarget(step))) !== payloads.sent)
      return this.#keep(step, { reason: NOT_AS_SENT });
    await setProperty(this.#session, rpcTarget(step), payloads.before);
    this.#undone(step);
  }

  #wasDeleted({ target }: Relation, key: unknown): boolean {
    return this.#deleted.some((entity) => entity.key === key && rootOf(entity.model) === rootOf(target));
  }

  #undone(step: Step, fields?: StoredField[]): void {
    if (isReported(step)) this.#aftermath.undone.push(effectOf(this.#naming, step, fields));
  }

  #keep(step: Step, why: Pick<Effect, 'reason' | 'uncertain'>, fields = fieldsOf(step)): void {
    if (isReported(step)) this.#aftermath.kept.push({ ...effectOf(this.#naming, step, fields), ...why });
    else if ('targets' in step) this.#pinned.add(step.entity);
    else return;
    for (const [relation, target] of targetsOf(step)) if (fields.includes(relation)) this.#pinned.add(target);
  }
}

/** Whether a link through the relation takes the related row from whichever row had it. */
function adopts({ cardinality }: Relation): boolean {
  return cardinality === 'ONETOMANY' || cardinality === 'ONETOONE';
}

function mayCascade({ cascade }: Relation): boolean {
  return cascade?.delete !== false;
}

/** Links go back by their foreign keys where they can, which no delete-orphan cascade notices. */
function restoring(state: State): RowWrite {
  const values = new Map<Column, unknown>();
  const links = new Map<Relation, RowName | null>();
  const foreignKeys = new Map<Relation, RowName | null>();
  for (const [field, value] of state) {
    if (field.kind === 'column') {
      values.set(field, value);
      continue;
    }
    const name = value === null ? null : nameOfKey(field.target, value as Key);
    (field.foreignKey && (!name || holdsTargetKey(field)) ? foreignKeys : links).set(field, name);
  }
  return { values, links, foreignKeys };
}
