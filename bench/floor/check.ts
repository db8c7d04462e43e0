// Builds the check that every answer to a task must pass, from what the server itself says.
import { assertSame, canonical } from '../demo/answers.ts';
import { Rest, type Row } from '../demo/rest.ts';
import { among } from '../demo/search.ts';
import type { Read, Save, Task } from '../demo/workloads.ts';
import { fetchJson } from '../support/http.ts';
import type { Upstream } from '../support/upstreams.ts';
import { plansFor, project } from './plans.ts';

/** Rejects, naming `label`, when the answer is wrong. */
export type Check = (label: string, answer: unknown) => Promise<void>;

export function restOf({ stack, url }: Upstream): Rest {
  return new Rest(stack, url, fetchJson);
}

export async function checkFor(server: Upstream, task: Task): Promise<Check> {
  return task.kind === 'read' ? readCheck(restOf(server), task) : saveCheck(restOf(server), task);
}

async function readCheck(rest: Rest, read: Read): Promise<Check> {
  const expected = canonical(await plansFor(rest.stack, read)[0]?.run(rest, read));
  if ([expected ?? []].flat().length === 0) throw new Error(`No row answers ${JSON.stringify(read)}.`);
  return async (label, answer) => assertSame(label, answer, expected);
}

/** Ids differ from one save to the next, so the rows must be new, named as asked, and on the server. */
function saveCheck(rest: Rest, { names }: Save): Check {
  const seen = new Set<number>();
  return async (label, answer) => {
    const ids = (canonical(answer) as Row[]).map(({ id }) => id);
    if (ids.some((id) => seen.has(id))) throw new Error(`${label} returned rows of an earlier save.`);
    for (const id of ids) seen.add(id);
    const expected = names.map((name, index) => ({ id: ids[index], name }));
    assertSame(label, answer, expected);
    const stored = (await rest.list('Computer', { filters: [among('id', ids)] }))
      .map((row) => project(row, { columns: ['name'] }))
      .sort((left, right) => ids.indexOf(left.id) - ids.indexOf(right.id));
    assertSame(`The server, after the save of ${label},`, stored, expected);
  };
}
