// Small answers from a large table, from inside, against the same SQL.
import { range } from '../../src/collections.ts';
import { ask, prepare } from '../contenders/gateway.ts';
import { Lineup } from '../contenders/lineup.ts';
import type { Stack } from '../demo/models.ts';
import { runSql } from '../floor/sql.ts';
import type { Options } from '../options.ts';
import { milliseconds, progress, type Verdict } from '../support/report.ts';
import { interleave, median, timed } from '../support/timing.ts';
import { startServer } from '../support/upstreams.ts';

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

export async function measureLargeTable(stack: Stack, { workers, quick }: Options): Promise<Verdict[]> {
  progress(`500,000 rows, ${stack}`);
  await using server = await startServer(stack, workers, { env: { SALES: '500000' } });
  await using lineup = await Lineup.start(['inside', 'sql'], server);
  const verdicts: Verdict[] = [];
  for (const [title, [query = '', ...statements]] of Object.entries(CASES)) {
    const inSql = () => runSql(lineup.service('sql'), statements);
    const inside = () => timed(() => ask(prepare(lineup.service('inside'), { query })));
    const expected = valuesIn((await inSql())[1]);
    const samples = await interleave([inside, inSql], { least: quick ? 1 : 5 }, async (run) => {
      const [elapsed, answer] = await run();
      if (valuesIn(answer) !== expected)
        throw new Error(`${title} gave ${valuesIn(answer)}, not ${expected}.`);
      return elapsed;
    });
    const [ours = Number.NaN, sql = Number.NaN] = [...samples.values()].map(median);
    verdicts.push({
      target: 'On 500,000 rows, at most twice the SQL plus 30 ms',
      where: `${stack}, ${title}`,
      measured: `${milliseconds(ours)} ms, and ${milliseconds(sql)} ms in SQL`,
      isMet: ours <= 2 * sql + 30,
    });
  }
  return verdicts;
}

function valuesIn(answer: unknown): string {
  return answer instanceof Object ? Object.values(answer).map(valuesIn).join() : String(answer);
}
