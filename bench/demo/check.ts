// Builds the check that every answer to a task must pass, from what the server's own routes say.
import { getOrCreate, groupBy } from '../../src/collections.ts';
import { fetchJson } from '../support/http.ts';
import type { Upstream } from '../support/upstreams.ts';
import { assertSame, canonical } from './answers.ts';
import { type ModelName, relationOf } from './models.ts';
import { linked, Rest, type Row } from './rest.ts';
import { among, conditionsOf, IDS_PER_CALL } from './search.ts';
import { type Read, relationsIn, type Save, type Selection, type Task } from './workloads.ts';

/** Rejects when the answer is wrong. `source` is the server that it came from. */
export type Check = (label: string, answer: unknown, source: Upstream) => Promise<void>;

function restOf({ stack, url }: Upstream): Rest {
  return new Rest(stack, url, fetchJson);
}

const readChecks = new Map<string, Promise<Check>>();

/** Every server, database and variant holds the same rows, so the first to be asked answers for all. */
export async function checkFor(server: Upstream, task: Task): Promise<Check> {
  if (task.kind === 'save') return saveCheck(task);
  return getOrCreate(readChecks, JSON.stringify(task), () => readCheck(restOf(server), task));
}

async function readCheck(rest: Rest, read: Read): Promise<Check> {
  const { model, id, filter, limit, selection } = read;
  const filters = id === undefined ? conditionsOf(filter) : [among('id', [id])];
  const rows = await select(rest, model, await rest.list(model, { filters, limit }), selection);
  if (rows.length === 0) throw new Error(`No row answers ${JSON.stringify(read)}.`);
  const expected = canonical(id === undefined ? rows : rows[0]);
  return async (label, answer) => assertSame(label, answer, expected);
}

/** The selected fields of the rows. Each related row is read from its own model's endpoint. */
async function select(rest: Rest, model: ModelName, rows: Row[], selection: Selection): Promise<Row[]> {
  const selected = rows.map((row) => pick(row, selection.columns));
  for (const [name, inner] of relationsIn(selection)) {
    const { target, toMany } = relationOf(model, name);
    const ids = rows.flatMap((row) => linked(row, name)).map(({ id }) => id);
    const related = await select(rest, target, await listAmong(rest, target, ids), inner);
    const byId = groupBy(related, ({ id }) => id);
    for (const [index, row] of rows.entries()) {
      const own = linked(row, name).flatMap(({ id }) => byId.get(id) ?? []);
      (selected[index] as Row)[name] = toMany ? own : (own[0] ?? null);
    }
  }
  return selected;
}

function pick(row: Row, columns: readonly string[]): Row {
  return { id: row.id, ...Object.fromEntries(columns.map((column) => [column, row[column]])) };
}

async function listAmong(rest: Rest, model: ModelName, ids: readonly number[]): Promise<Row[]> {
  const left = [...new Set(ids)];
  const rows: Row[] = [];
  while (left.length > 0)
    rows.push(...(await rest.list(model, { filters: [among('id', left.splice(0, IDS_PER_CALL))] })));
  return rows;
}

/** Ids differ from one save to the next, so the rows must be new, named as asked, and on the server. */
function saveCheck({ names }: Save): Check {
  const seen = new Set<string>();
  return async (label, answer, source) => {
    const ids = (canonical(answer) as Row[]).map(({ id }) => id);
    for (const row of ids.map((id) => `${source.url} ${id}`)) {
      if (seen.has(row)) throw new Error(`${label} returned rows of an earlier save.`);
      seen.add(row);
    }
    const expected = names.map((name, index) => ({ id: ids[index], name }));
    assertSame(label, answer, expected);
    const stored = (await listAmong(restOf(source), 'Computer', ids))
      .map((row) => pick(row, ['name']))
      .sort((left, right) => ids.indexOf(left.id) - ids.indexOf(right.id));
    assertSame(`The server, after the save of ${label},`, stored, expected);
  };
}
