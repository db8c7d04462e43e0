// What ten times the rows cost, from inside.
import type { Lineup } from '../contenders/lineup.ts';
import { checkFor } from '../demo/check.ts';
import { installationsUpTo, saveOf, type Task } from '../demo/workloads.ts';
import type { Options } from '../options.ts';
import { progress } from '../support/report.ts';
import { interleave, median } from '../support/timing.ts';
import { titleOf } from '../support/upstreams.ts';

export interface Growth {
  title: string;
  ratio: number;
}

function computersUpTo(id: number): Task {
  const relations = { owner: { columns: ['name'] }, installations: { columns: ['program'] } };
  return {
    kind: 'read',
    model: 'Computer',
    filter: { id: { lte: id } },
    selection: { columns: ['name'], relations },
  };
}

const CASES: [title: string, size: number, taskOf: (size: number) => Task][] = [
  ['a flat list', 500, installationsUpTo],
  ['two relations', 100, computersUpTo],
  ['a save', 20, (rows) => saveOf(rows, 0)],
];

export async function measureGrowth(lineup: Lineup, { quick }: Options): Promise<Growth[]> {
  const { server } = lineup;
  progress(`${titleOf(server)}: growth`);
  const prepare = async (task: Task): Promise<() => Promise<number>> => {
    const check = await checkFor(server, task);
    return async () => {
      const [elapsed, answer] = await lineup.call('inside', task)();
      await check('Inside (growth)', answer, server);
      return elapsed;
    };
  };
  const results: Growth[] = [];
  for (const [title, size, taskOf] of CASES) {
    const runs = [await prepare(taskOf(size)), await prepare(taskOf(10 * size))];
    const samples = await interleave(runs, quick ? { least: 1 } : { least: 3, seconds: 1 }, (run) => run());
    const [small = Number.NaN, large = Number.NaN] = runs.map((run) => median(samples.get(run) ?? []));
    results.push({ title, ratio: large / small });
  }
  return results;
}
