import { getOrCreate } from '../../collections.ts';
import type { Column, Key, Relation, StoredField } from '../../datamodel/graph.ts';
import { GatewayError, hasCode } from '../../errors.ts';
import { holdsTargetKey } from '../../upstream/dialects/proven.ts';
import type { Session } from '../../upstream/session/session.ts';
import { nameOfKey, type RowName, type RowWrite } from '../bodies.ts';
import type { Entity } from '../entity.ts';
import { currentState, intendedState, type State } from '../state.ts';
import { fieldsOf, type RowStep } from '../steps.ts';
import { isSameValue } from '../values.ts';
import { type Account, NOT_AS_SENT, NOT_KNOWN } from './account.ts';
import { isProvable, type Unproven } from './before.ts';
import type { Writer } from './writer.ts';

const NOT_RESTORED = 'The server rewrote the value that was to restore it.';

export interface Undoing {
  session: Session;
  writer: Writer;
  account: Account;
  unproven: Unproven;
}

/** Restores each field whose old value is known, and known to be stored as it is sent. */
export async function undoUpdate(undoing: Undoing, step: RowStep, before: State): Promise<void> {
  const { session, account } = undoing;
  const { entity } = step;
  const sent = intendedState(step);
  const unproven = undoing.unproven.get(entity);
  const known = [...sent.keys()].filter((field) => before.has(field) && !unproven?.has(field));
  const current = known.length > 0 ? await currentState(session, entity.saved, known) : null;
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
    else if (field.kind === 'relation' && account.wasDeleted(field, was))
      reasons.set(field, 'The row that it linked to has been deleted.');
    else restored.set(field, was);
  }
  if (restored.size > 0)
    for (const [field, reason] of await restore(undoing, entity, restored)) reasons.set(field, reason);

  const kept = new Map<string, StoredField[]>();
  for (const [field, reason] of reasons) getOrCreate(kept, reason, () => []).push(field);
  const undone = fieldsOf(step).filter((field) => !reasons.has(field));
  if (undone.length > 0) account.undone(step, undone);
  for (const [reason, fields] of kept) account.keep(step, { reason }, fields);
}

/** Resolves to the fields that are not as they were afterwards, each with the reason. */
async function restore(
  { session, writer }: Undoing,
  { saved }: Entity,
  state: State,
): Promise<[StoredField, string][]> {
  const failure = await writer.update(saved, restoring(state)).catch((error: unknown) => error);
  const after = await currentState(session, saved, [...state.keys()]).catch(() => null);
  if (!after && !failure) return [];
  const differing = [...state].filter(([field, was]) => !isSameValue(field, after?.get(field), was));
  if (hasCode(failure, 'OUTCOME_UNKNOWN') && differing.length > 0) throw failure;
  return differing.map(([field]) => [
    field,
    failure instanceof GatewayError ? failure.message : NOT_RESTORED,
  ]);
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
