// The floor below every other: a task's SQL on the database file, timed inside the process that runs it.
import { join } from 'node:path';
import { ensurePythonEnv } from '../../scripts/python-env.ts';
import { groupBy } from '../../src/collections.ts';
import { foreignKeyOf, MODELS, type ModelName, relationOf } from '../demo/models.ts';
import type { Row } from '../demo/rest.ts';
import type { Filter } from '../demo/search.ts';
import { type Read, relationsIn, type Selection, type Task } from '../demo/workloads.ts';
import { fetchJson, postJson } from '../support/http.ts';
import { BENCH } from '../support/paths.ts';
import { type Service, startGunicorn } from '../support/service.ts';
import type { Timed } from '../support/timing.ts';
import type { Upstream } from '../support/upstreams.ts';
import { project } from './plans.ts';

/** What the application's hooks do, as SQL. */
const SCOPES: Partial<Record<ModelName, string>> = { Contract: 'NOT confidential' };
const EXPRESSIONS: Record<string, string> = { phone: 'CASE WHEN NOT unlisted THEN phone END AS phone' };

type Run = (statement: string) => Promise<Row[]>;

export async function startSql({ stack, databaseFile }: Upstream): Promise<Service> {
  const env = { DATABASE_FILE: databaseFile };
  return startGunicorn(await ensurePythonEnv(stack), join(BENCH, 'floor', 'sql_app.py'), env, 1);
}

export function runSql({ url }: Service, statements: readonly string[]): Promise<Timed<Row[]>> {
  return fetchJson(url, postJson(statements)) as Promise<Timed<Row[]>>;
}

export async function answerInSql(service: Service, task: Task): Promise<Timed<unknown>> {
  if (task.kind === 'save')
    return runSql(
      service,
      task.names.map((name) => `INSERT INTO computer (name) VALUES ('${name}') RETURNING id, name`),
    );
  let total = 0;
  const run: Run = async (statement) => {
    const [elapsed, rows] = await runSql(service, [statement]);
    total += elapsed;
    return rows;
  };
  const rows = (await read(run, task)).map((row) => project(row, task.selection));
  return [total, task.id === undefined ? rows : rows[0]];
}

async function read(run: Run, { model, id, filter, limit = -1, selection }: Read): Promise<Row[]> {
  const where = [SCOPES[model], id && `id = ${id}`, ...conditionsOf(filter)].filter(Boolean).join(' AND ');
  const rows = await run(
    `SELECT ${columnsOf(model, selection)} FROM ${MODELS[model].collection} WHERE ${where} ORDER BY id LIMIT ${limit}`,
  );
  return withRelations(run, model, rows, selection);
}

function conditionsOf({ id, name, owner }: Filter = {}): unknown[] {
  return [
    id?.gt && `id > ${id.gt}`,
    id?.lte && `id <= ${id.lte}`,
    name && `name LIKE '${name.like}'`,
    owner && `owner_id IN (SELECT id FROM person WHERE ${conditionsOf(owner.has).find(Boolean)})`,
    'TRUE',
  ];
}

function columnsOf(model: ModelName, selection: Selection): string {
  const foreignKeys = relationsIn(selection).flatMap(([name]) => {
    const { toMany, inverse } = relationOf(model, name);
    return toMany || inverse ? [] : foreignKeyOf(name);
  });
  return ['id', ...selection.columns.map((name) => EXPRESSIONS[name] ?? name), ...foreignKeys].join(', ');
}

/** One statement for each relation. */
async function withRelations(
  run: Run,
  model: ModelName,
  parents: Row[],
  selection: Selection,
): Promise<Row[]> {
  for (const [name, inner] of relationsIn(selection)) {
    const { target, toMany, inverse } = relationOf(model, name);
    const table = MODELS[target].collection;
    // The demo's one many-to-many is read from a team to its members.
    const [from, link] =
      toMany && !inverse
        ? ['membership JOIN person ON id = person_id', 'team_id']
        : [table, inverse ? foreignKeyOf(inverse) : 'id'];
    const linkOf = (parent: Row): unknown => parent[link === 'id' ? foreignKeyOf(name) : 'id'];
    const values = [...new Set(parents.map(linkOf))].filter((value) => value !== null);
    const rows = await run(
      `SELECT ${columnsOf(target, inner)}, ${link} AS link FROM ${from} WHERE ${link} IN (${values})`,
    );
    const byLink = groupBy(await withRelations(run, target, rows, inner), (row) => row.link);
    for (const parent of parents) {
      const own = byLink.get(linkOf(parent)) ?? [];
      parent[name] = toMany ? own : (own[0] ?? null);
    }
  }
  return parents;
}
