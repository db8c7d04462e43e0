// 50 clients at once, on a real server. Every contender gets the same operations to finish.
import { range, sum } from '../../src/collections.ts';
import { type ContenderName, entrants, isGateway, Lineup, TITLES, whyUnable } from '../contenders/lineup.ts';
import type { Stack } from '../demo/models.ts';
import { FLAT_LIST, ONE_ROW, type Task, TO_ONE, type Workload } from '../demo/workloads.ts';
import { type Check, checkFor } from '../floor/check.ts';
import { chooseFloors, type Floors } from '../floor/choose.ts';
import type { Options } from '../options.ts';
import {
  figure,
  grouped,
  mebibytes,
  milliseconds,
  NONE,
  printTable,
  progress,
  times,
  type Verdict,
} from '../support/report.ts';
import { interleave, median, percentile, timed } from '../support/timing.ts';
import { startServer, type Upstream } from '../support/upstreams.ts';
import { CLIENTS, judgeMemory } from './clients.ts';

interface Client {
  task: Task;
  check: Check;
  floors: Floors | undefined;
}

interface Burst {
  elapsed: number;
  latencies: number[];
}

/** Of every ten clients, six read one row, three a flat list, and one a list with two relations. */
const MIX = [...Array<Workload>(6).fill(ONE_ROW), ...Array<Workload>(3).fill(FLAT_LIST), TO_ONE];

export async function measureConcurrency(stack: Stack, chosen: Options): Promise<Verdict[]> {
  const options = { ...chosen, contenders: entrants(chosen.contenders, MIX) };
  await using server = await startServer(stack, { workers: options.workers });
  await using lineup = await Lineup.start(options.contenders, server);
  const floors = new Map<Workload, Floors>();
  for (const workload of options.contenders.every(isGateway) ? [] : new Set(MIX)) {
    const task = workload.task(0);
    floors.set(workload, await chooseFloors(server, task, await checkFor(server, task)));
  }
  const clientOf = async (workload: Workload, variant: number): Promise<Client> => {
    const task = workload.task(variant);
    return { task, check: await checkFor(server, task), floors: floors.get(workload) };
  };
  const varied = await Promise.all(
    range(0, CLIENTS - 1).map((index) => clientOf(MIX[index % MIX.length] ?? ONE_ROW, index)),
  );
  const identical = Array<Client>(CLIENTS).fill(await clientOf(FLAT_LIST, 0));

  const rows: string[][] = [];
  for (const [title, clients] of Object.entries({
    'Different queries': varied,
    'One identical query': identical,
  })) {
    progress(`${CLIENTS} clients, ${stack}: ${title}`);
    rows.push(...(await compare(lineup, server, clients, options)).map((row) => [title, ...row]));
  }
  printTable(
    `${CLIENTS} clients: ${stack}`,
    ['Workload', 'Contender', 'Operations/s', '÷ floor', 'p50 ms', 'p99 ms', 'Peak MiB so far'],
    grouped(rows),
    [
      'Different queries: 30 clients read one row, 15 a flat list of 100, and 5 a list of 100 with two ' +
        'to-one relations, each with its own arguments. The identical query is the flat list.',
    ],
  );
  return judgeMemory(lineup, `${stack}, real server`);
}

async function compare(
  lineup: Lineup,
  server: Upstream,
  clients: readonly Client[],
  { contenders, quick }: Options,
): Promise<string[][]> {
  const reasonOf = (name: ContenderName): string | undefined =>
    clients.map(({ task }) => whyUnable(name, task, server)).find(Boolean);
  const names = contenders.filter((name) => !reasonOf(name));
  // One client of each kind warms a contender up.
  await interleave(names, { least: 1 }, (name) => burst(lineup, name, clients.slice(0, MIX.length)));
  const bursts = await interleave(names, { least: quick ? 1 : 4, seconds: quick ? 0 : 15 }, (name) =>
    burst(lineup, name, clients),
  );
  const rateOf = (name: ContenderName): number => {
    const all = bursts.get(name) ?? [];
    return (1000 * all.length * clients.length) / sum(all.map(({ elapsed }) => elapsed));
  };
  return contenders.map((name) => {
    const latencies = bursts.get(name)?.flatMap((one) => one.latencies);
    if (!latencies) return [TITLES[name], `Cannot run: ${reasonOf(name)}`, ...Array<string>(4).fill(NONE)];
    return [
      TITLES[name],
      figure(rateOf(name), 1),
      times(rateOf(name) / rateOf('floor')),
      milliseconds(median(latencies)),
      milliseconds(percentile(latencies, 99)),
      mebibytes(lineup.services.get(name)?.peakResidentBytes()),
    ];
  });
}

/** All clients ask at once. Their answers are checked after the clock has stopped. */
async function burst(lineup: Lineup, name: ContenderName, clients: readonly Client[]): Promise<Burst> {
  const calls = clients.map(({ task, floors }) => lineup.call(name, task, floors));
  const [elapsed, outcomes] = await timed(() => Promise.all(calls.map((call) => timed(call))));
  for (const [index, [, answer]] of outcomes.entries())
    await clients[index]?.check(`${TITLES[name]} (client ${index + 1})`, answer);
  return { elapsed, latencies: outcomes.map(([latency]) => latency) };
}
