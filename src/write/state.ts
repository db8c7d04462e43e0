import { isDeepStrictEqual } from 'node:util';
import type { Column, Key, Relation, StoredField } from '../datamodel/graph.ts';
import { needFor } from '../source/need.ts';
import { readColumn, readLinks } from '../source/rest/fields.ts';
import { strictReader } from '../source/rest/open-reader.ts';
import type { RowWrite } from '../upstream/dialect.ts';
import type { Session } from '../upstream/session.ts';
import type { Entity } from './entity.ts';
import type { RowStep } from './steps.ts';
import type { Saved } from './writer.ts';

/** Fields of one row: a column's value, a to-one relation's key or null, or a to-many relation's keys. */
export type State = ReadonlyMap<StoredField, unknown>;

export function saved(entity: Entity): Saved {
  return { model: entity.model, key: entity.savedKey };
}

/** What the step writes, now that the rows it links to have keys. */
export function intendedState({ columns, links, members }: RowStep): State {
  const state = new Map<StoredField, unknown>(columns);
  for (const [relation, target] of links) state.set(relation, target?.savedKey ?? null);
  for (const [relation, targets] of members)
    state.set(
      relation,
      targets.map(({ savedKey }) => savedKey),
    );
  return state;
}

export function toWrite(state: State): RowWrite {
  const values = new Map<Column, unknown>();
  const links = new Map<Relation, Key | null | readonly Key[]>();
  for (const [field, value] of state) {
    if (field.kind === 'column') values.set(field, value);
    else links.set(field, value as Key | null | Key[]);
  }
  return { values, links };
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

/** `1.5` and `1.50` are one value. */
export function isSameValue(field: StoredField, left: unknown, right: unknown): boolean {
  if (left === null || left === undefined || right === null || right === undefined) return left === right;
  const compare = field.kind === 'column' ? field.type.compare : undefined;
  return compare ? compare(left, right) === 0 : isDeepStrictEqual(plain(left), plain(right));
}

/** GraphQL literals are objects with no prototype, which a strict comparison tells from parsed ones. */
function plain(value: unknown): unknown {
  return typeof value === 'object' ? structuredClone(value) : value;
}

export function holds(state: State, expected: State): boolean {
  return [...expected].every(([field, value]) => isSameValue(field, state.get(field), value));
}
