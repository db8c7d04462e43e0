// What ten times the rows, saved rows or models costs, from inside.
import { Lineup } from '../contenders/lineup.ts';
import type { Stack } from '../demo/models.ts';
import { installationsUpTo, saveOf, type Task } from '../demo/workloads.ts';
import { checkFor } from '../floor/check.ts';
import type { Options } from '../options.ts';
import { figure, milliseconds, progress, times, type Verdict } from '../support/report.ts';
import { interleave, median } from '../support/timing.ts';
import { startServer } from '../support/upstreams.ts';
import { savePlanner } from './save-planning.ts';
import { starter } from './startup.ts';

/** Gets ready for a size, and gives a function that does the work once and says how long it took. */
type Prepare = (size: number) => Promise<() => Promise<number>>;

const MOST_GROWTH = 12;

function computersUpTo(rows: number): Task {
  const relations = { owner: { columns: ['name'] }, installations: { columns: ['program'] } };
  return {
    kind: 'read',
    model: 'Computer',
    filter: { id: { lte: rows } },
    selection: { columns: ['name'], relations },
  };
}

export async function measureGrowth(stack: Stack, { workers, quick }: Options): Promise<Verdict[]> {
  await using server = await startServer(stack, workers);
  await using lineup = await Lineup.start(['inside'], server);
  await using few = await startServer(stack, workers, { app: 'many_models.py', env: { MODELS: '30' } });
  await using many = await startServer(stack, workers, { app: 'many_models.py', env: { MODELS: '300' } });
  const asking =
    (taskOf: (rows: number) => Task): Prepare =>
    async (rows) => {
      const task = taskOf(rows);
      const check = await checkFor(server, task);
      return async () => {
        const [elapsed, answer] = await lineup.call('inside', task)();
        await check(`Inside (${rows} rows)`, answer);
        return elapsed;
      };
    };
  const cases: [string, number, Prepare][] = [
    ['rows of a flat list', 500, asking(installationsUpTo)],
    ['rows with two relations', 100, asking(computersUpTo)],
    ['saved rows', 40, asking((rows) => saveOf(rows, 0))],
    ['rows of a save, planning alone', 1000, await savePlanner(server)],
    ['models at start-up', 30, async (models) => starter(models === 30 ? few : many, models)],
  ];

  const verdicts: Verdict[] = [];
  for (const [title, size, prepare] of cases) {
    progress(`Growth, ${stack}: ${title}`);
    const runs = [await prepare(size), await prepare(10 * size)];
    const samples = await interleave(runs, quick ? { least: 1 } : { least: 3, seconds: 2 }, (run) => run());
    const [small = Number.NaN, large = Number.NaN] = runs.map((run) => median(samples.get(run) ?? []));
    verdicts.push({
      target: `Ten times the size costs at most ${MOST_GROWTH}×`,
      where: `${stack}, ${figure(size)} ${title}`,
      measured: `${times(large / small)} (${milliseconds(small)} to ${milliseconds(large)} ms)`,
      isMet: large / small <= MOST_GROWTH,
    });
  }
  return verdicts;
}
