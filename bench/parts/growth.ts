// How our own time grows with the rows: reading from a replayed upstream, and planning a save.
import { Lineup } from '../contenders/lineup.ts';
import type { Stack } from '../demo/models.ts';
import { installationsUpTo, type Read } from '../demo/workloads.ts';
import { checkFor } from '../floor/check.ts';
import type { Options } from '../options.ts';
import { figure, milliseconds, printTable, progress, times, type Verdict } from '../support/report.ts';
import { interleave, median, timed } from '../support/timing.ts';
import { replayed, startRelay, startServer } from '../support/upstreams.ts';
import { savePlanner } from './save-planning.ts';
import { judgeTenfold } from './tenfold.ts';

interface Case {
  title: string;
  /** The smaller size. */
  rows: number;
  /** Gets ready for a size, and gives a function that does the work once and says how long it took. */
  prepare(rows: number): Promise<() => Promise<number>>;
}

function computersUpTo(rows: number): Read {
  const relations = { owner: { columns: ['name'] }, installations: { columns: ['program'] } };
  return {
    kind: 'read',
    model: 'Computer',
    filter: { id: { lte: rows } },
    selection: { columns: ['name'], relations },
  };
}

export async function measureGrowth(stack: Stack, { workers, quick }: Options): Promise<Verdict[]> {
  await using server = await startServer(stack, { workers });
  await using relay = await startRelay(server, 'replay');
  await using lineup = await Lineup.start(['ours'], relay, { sharesReads: false });

  const reading =
    (readOf: (rows: number) => Read): Case['prepare'] =>
    async (rows) => {
      const read = readOf(rows);
      const check = await checkFor(server, read);
      const call = lineup.call('ours', read, undefined);
      return async () => {
        const [elapsed, answer] = await timed(call);
        await check(`Ours (${rows} rows of ${read.model}, replayed)`, answer);
        return elapsed;
      };
    };
  const cases: Case[] = [
    { title: 'Flat list', rows: 500, prepare: reading(installationsUpTo) },
    { title: 'List with a to-one and a to-many', rows: 100, prepare: reading(computersUpTo) },
    { title: 'Planning a save', rows: 1000, prepare: await savePlanner(server) },
  ];

  const rows: string[][] = [];
  const verdicts: Verdict[] = [];
  const seconds = quick ? 0.3 : 1.5;
  for (const { title, rows: size, prepare } of cases) {
    progress(`Growth, ${stack}: ${title}`);
    const runs = [await prepare(size), await prepare(10 * size)];
    await interleave(runs, { least: 3, seconds: seconds / 2 }, (run) => run());
    const samples = await replayed(relay, () => interleave(runs, { least: 3, seconds }, (run) => run()));
    const [small = Number.NaN, large = Number.NaN] = [...samples.values()].map(median);
    rows.push([title, figure(size), milliseconds(small), milliseconds(large), times(large / small)]);
    verdicts.push(judgeTenfold(`${stack}, ${title.toLowerCase()}`, small, large));
  }
  printTable(
    `Our own time for ten times the rows: ${stack}`,
    ['Work', 'Rows', 'p50 ms', 'p50 ms at 10×', 'Growth'],
    rows,
  );
  return verdicts;
}
