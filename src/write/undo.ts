import { type Relation, rootOf, type StoredField } from '../datamodel/graph.ts';
import { GatewayError, hasCode } from '../errors.ts';
import { getProperty, setProperty } from '../upstream/rpc-routes.ts';
import type { Session } from '../upstream/session.ts';
import type { NameOf } from './changes.ts';
import type { Entity } from './entity.ts';
import type { Aftermath, Effect } from './report.ts';
import { type Done, rpcTarget } from './run.ts';
import { currentState, isSameValue, saved, toWrite } from './state.ts';
import { fieldsOf, type LinkStep, type PropertyStep, type RowStep, type Step } from './steps.ts';
import { Writer } from './writer.ts';

const CHANGED_SINCE = 'It no longer holds what this mutation wrote.';
const NOT_KNOWN = 'What it held before is not known.';

/** Reverses a journal as far as that is safe, and accounts for every write in it. */
export class Undo {
  readonly #session: Session;
  readonly #writer: Writer;
  readonly #nameOf: NameOf;
  readonly #aftermath: Aftermath = { undone: [], kept: [] };
  /** New rows that a kept write points at. Deleting one could cascade to a row that was there before. */
  readonly #pinned = new Set<Entity>();
  readonly #deleted: Entity[] = [];

  constructor(session: Session, nameOf: NameOf) {
    this.#session = session;
    this.#writer = new Writer(session);
    this.#nameOf = nameOf;
  }

  /** `uncertain` holds the failed steps that may have taken effect all the same. */
  async reverse(journal: readonly Done[], uncertain: readonly Step[]): Promise<Aftermath> {
    for (const step of uncertain) {
      if (step.action === 'create') this.#aftermath.kept.push({ ...this.#effectOf(step), uncertain: true });
      else if (isReported(step)) this.#keep(step, { uncertain: true });
    }

    for (const done of journal.toReversed()) {
      try {
        await this.#undo(done);
      } catch (error) {
        const reason = error instanceof GatewayError ? error.message : 'The undo failed.';
        if (isReported(done.step))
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
        return this.#undoUpdate(step, done);
      case 'set':
        return step.entity.isNew ? undefined : this.#undoProperty(step, done);
      default:
        return step.entity.isNew ? undefined : this.#undoLinks(step);
    }
  }

  async #undoCreate(step: RowStep): Promise<void> {
    if (this.#pinned.has(step.entity))
      return this.#keep(step, { reason: 'A write that was kept refers to it.' });
    // Its former parent is unknown, and deleting this one could take the child along.
    const adopted = [...step.members].some(([relation, targets]) => movesChildren(relation, targets));
    if (adopted) return this.#keep(step, { reason: 'It took over rows whose former parent is not known.' });
    await this.#writer.delete(saved(step.entity));
    this.#aftermath.undone.push(this.#effectOf(step));
  }

  async #undoUpdate(step: RowStep, { before = new Map(), after = new Map() }: Done): Promise<void> {
    const fields = fieldsOf(step);
    const readable = fields.filter((field) => before.has(field));
    const current =
      readable.length > 0 ? await currentState(this.#session, saved(step.entity), readable) : new Map();
    const restored = new Map<StoredField, unknown>();
    const undone: StoredField[] = [];
    const kept = new Map<string, StoredField[]>();

    for (const field of fields) {
      const [was, now] = [before.get(field), current?.get(field)];
      let reason: string | undefined;
      if (!before.has(field)) reason = NOT_KNOWN;
      else if (isSameValue(field, now, was)) undone.push(field);
      else if (!isSameValue(field, now, after.get(field))) reason = CHANGED_SINCE;
      else if (field.kind === 'relation' && this.#wasDeleted(field, was))
        reason = 'The row that it linked to has been deleted.';
      else restored.set(field, was);
      if (reason) kept.set(reason, [...(kept.get(reason) ?? []), field]);
    }
    if (restored.size > 0) await this.#writer.update(saved(step.entity), toWrite(restored));
    if (!isReported(step)) return;
    undone.push(...restored.keys());
    if (undone.length > 0) this.#aftermath.undone.push(this.#effectOf(step, undone));
    for (const [reason, keptFields] of kept) this.#keep(step, { reason }, keptFields);
  }

  async #undoLinks(step: LinkStep): Promise<void> {
    const { entity, relation, action } = step;
    if (action === 'link' && movesChildren(relation, step.targets))
      return this.#keep(step, { reason: NOT_KNOWN });
    const state = await currentState(this.#session, saved(entity), [relation]);
    if (!state) return this.#keep(step, { reason: CHANGED_SINCE });

    const linked = new Set(state.get(relation) as string[]);
    const targets = step.targets
      .filter(({ savedKey }) => linked.has(savedKey) === (action === 'link'))
      .map(saved);
    if (targets.length > 0 && action === 'link')
      await this.#writer.unlink(saved(entity), relation, targets, () => {});
    if (targets.length > 0 && action === 'unlink') await this.#writer.link(saved(entity), relation, targets);
    this.#aftermath.undone.push(this.#effectOf(step));
  }

  async #undoProperty(step: PropertyStep, { payloads: { before, after } = {} }: Done): Promise<void> {
    if (before === undefined) return this.#keep(step, { reason: NOT_KNOWN });
    this.#session.forget();
    if ((await getProperty(this.#session, rpcTarget(step))) !== after)
      return this.#keep(step, { reason: CHANGED_SINCE });
    await setProperty(this.#session, rpcTarget(step), before);
    this.#aftermath.undone.push(this.#effectOf(step));
  }

  #wasDeleted({ target }: Relation, key: unknown): boolean {
    return this.#deleted.some((entity) => entity.key === key && rootOf(entity.model) === rootOf(target));
  }

  #keep(step: Step, why: Pick<Effect, 'reason' | 'uncertain'>, fields = fieldsOf(step)): void {
    this.#aftermath.kept.push({ ...this.#effectOf(step, fields), ...why });
    const listed =
      'members' in step ? [...step.members.values()].flat() : 'targets' in step ? step.targets : [];
    const linked =
      'links' in step
        ? [...step.links].flatMap(([relation, target]) => (fields.includes(relation) && target) || [])
        : [];
    for (const target of [...listed, ...linked]) this.#pinned.add(target);
  }

  #effectOf(step: Step, fields = fieldsOf(step)): Effect {
    const { path, entity } = step;
    const row = { path, model: entity.model.name, id: entity.key ?? null };
    switch (step.action) {
      case 'create':
      case 'delete':
        return { ...row, action: step.action };
      case 'set':
        return { ...row, action: 'update', fields: [this.#nameOf(step.property)] };
      case 'update':
        return { ...row, action: 'update', fields: fields.map(this.#nameOf) };
      default:
        return {
          ...row,
          action: step.action,
          fields: fields.map(this.#nameOf),
          relatedIds: step.targets.map(({ savedKey }) => savedKey),
        };
    }
  }
}

/** What happens to a new row after its creation is covered by the entry for that. An empty update changes nothing. */
function isReported(step: Step): boolean {
  return (
    step.action === 'create' ||
    (!step.entity.isNew && (step.action !== 'update' || fieldsOf(step).length > 0))
  );
}

function movesChildren(relation: Relation, targets: readonly Entity[]): boolean {
  return relation.cardinality === 'ONETOMANY' && targets.some(({ isNew }) => !isNew);
}
