import type { StoredField } from '../datamodel/graph.ts';
import { needFor } from '../source/need.ts';
import { readColumn, readLinks } from '../source/rest/fields.ts';
import { strictReader } from '../source/rest/open-reader.ts';
import type { Session } from '../upstream/session/session.ts';
import type { Saved } from './entity.ts';
import { givenKey } from './new-keys.ts';
import { fieldsOf, type RowStep, type Step } from './steps.ts';
import { isSameValue } from './values.ts';

/** Fields of one row: a column's value, a to-one relation's key or null, or a to-many relation's keys. */
export type State = ReadonlyMap<StoredField, unknown>;

/** What a read should show of the step's columns and to-one links, now that the rows it links to have keys. */
export function intendedState({ entity, columns, links }: RowStep): State {
  const state = new Map<StoredField, unknown>(
    [...columns].filter(([{ name }]) => !entity.model.inputs.has(name)),
  );
  for (const [relation, target] of links) state.set(relation, target?.savedKey ?? null);
  return state;
}

/** The fields as the upstream has them at this moment, or null if the row is not there. */
export async function currentState(
  session: Session,
  { model, key }: Saved,
  fields: readonly StoredField[],
): Promise<State | null> {
  const reader = strictReader(session);
  const row = await reader.rows.one(model, key, needFor(fields));
  if (!row) return null;
  const entries = fields.map(async (field) => {
    if (field.kind === 'column') return [field, await readColumn(reader, row, field)] as const;
    const keys = await readLinks(reader, row, field);
    return [field, field.toMany ? keys : (keys[0] ?? null)] as const;
  });
  return new Map<StoredField, unknown>(await Promise.all(entries));
}

export function holds(state: State, expected: State): boolean {
  return [...expected].every(([field, value]) => isSameValue(field, state.get(field), value));
}

/**
 * Whether the step's effect is there; undefined if the upstream cannot show. `before` is what its row held.
 * A create that is found gets its key.
 */
export async function readBack(session: Session, step: Step, before: State): Promise<boolean | undefined> {
  const { entity } = step;
  if (step.action === 'create') return readBackCreate(session, step);
  if (step.action === 'set' || (!entity.row && !entity.isNew)) return undefined;
  if (step.action === 'delete') return (await currentState(session, entity.saved, [])) === null;

  if ('relation' in step) {
    const state = await currentState(session, entity.saved, [step.relation]);
    const linked = new Set(state?.get(step.relation) as string[]);
    const changed = step.targets.filter(({ savedKey }) => linked.has(savedKey) === (step.action === 'link'));
    return state
      ? changed.length === step.targets.length || (changed.length === 0 ? false : undefined)
      : undefined;
  }
  const intended = intendedState(step);
  const state = await currentState(session, entity.saved, [...intended.keys()]);
  if (!state || intended.size < fieldsOf(step).length) return undefined;
  // An empty update only asks for consent, and no answer is no consent.
  if (state.size > 0 && holds(state, intended)) return true;
  return holds(before, state) ? false : undefined;
}

/** A generated key is lost with the reply, and a row that merely looks alike may be someone else's. */
async function readBackCreate(session: Session, step: RowStep): Promise<boolean | undefined> {
  const { entity } = step;
  const key = givenKey(entity);
  if (key === undefined) return undefined;
  const intended = intendedState(step);
  const state = await currentState(session, { model: entity.model, key }, [...intended.keys()]);
  if (!state) return false;
  if (!holds(state, intended)) return undefined;
  entity.key = key;
  return true;
}
