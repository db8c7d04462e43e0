// Small answers from a large table, from inside, against the same SQL.
import { join } from 'node:path';
import { ensurePythonEnv } from '../../scripts/python-env.ts';
import { range } from '../../src/collections.ts';
import { ask, prepare } from '../contenders/gateway.ts';
import { startOurs } from '../contenders/ours.ts';
import type { Stack } from '../demo/models.ts';
import type { Options } from '../options.ts';
import { fetchJson, postJson } from '../support/http.ts';
import { BENCH } from '../support/paths.ts';
import { milliseconds, print, progress, type Verdict, verdictsTable } from '../support/report.ts';
import { startGunicorn } from '../support/service.ts';
import { interleave, median, type Timed, timed } from '../support/timing.ts';
import { REALISTIC, startServer } from '../support/upstreams.ts';

/** Both sides of a case give the same values in the same order. */
const CASES = {
  'a sum': ['{ salesAggregate { sum { quantity } } }', 'SELECT sum(quantity) FROM sale'],
  'a decimal sum': ['{ salesAggregate { sum { price } } }', "SELECT printf('%.2f', sum(price)) FROM sale"],
  'a grouping': [
    '{ salesGrouped(by: [status]) { key { status } count sum { quantity } } }',
    'SELECT status, count(*), sum(quantity) FROM sale GROUP BY status ORDER BY status',
  ],
  'the top 3 of 20,000 children, for ten parents': [
    '{ stores(limit: 10) { sales(orderBy: {quantity: DESC}, limit: 3) { id } } }',
    ...range(1, 10).map(
      (id) => `SELECT id FROM sale WHERE store_id = ${id} ORDER BY quantity DESC, id LIMIT 3`,
    ),
  ],
};

export async function measureLargeTable(stack: Stack, { workers, quick }: Options): Promise<void> {
  progress(`500,000 rows, ${stack}`);
  await using server = await startServer({ stack, database: 'sqlite', workers }, REALISTIC, {
    SALES: '500000',
  });
  await using gateway = await startOurs(server);
  const plainSql = join(BENCH, 'apps', 'plain_sql.py');
  await using database = await startGunicorn(
    await ensurePythonEnv(stack),
    plainSql,
    { DATABASE_URL: server.databaseUrl },
    1,
  );
  const verdicts: Verdict[] = [];
  for (const [title, [query = '', ...statements]] of Object.entries(CASES)) {
    const inSql = () => fetchJson(database.url, postJson(statements)) as Promise<Timed<unknown>>;
    const inside = () => timed(() => ask(prepare(gateway, { query })));
    const expected = valuesIn((await inSql())[1]);
    const samples = await interleave([inside, inSql], { least: quick ? 1 : 5 }, async (run) => {
      const [elapsed, answer] = await run();
      if (valuesIn(answer) !== expected)
        throw new Error(`${title} gave ${valuesIn(answer)}, not ${expected}.`);
      return elapsed;
    });
    const [ours = Number.NaN, sql = Number.NaN] = [...samples.values()].map(median);
    verdicts.push({
      target: `At most twice the SQL plus 30 ms: ${title}`,
      measured: `${milliseconds(ours)} ms, and ${milliseconds(sql)} ms in SQL`,
      isMet: ours <= 2 * sql + 30,
    });
  }
  print(`### 500,000 rows: ${stack}`, verdictsTable(verdicts));
}

function valuesIn(answer: unknown): string {
  return answer instanceof Object ? Object.values(answer).map(valuesIn).join() : String(answer);
}
