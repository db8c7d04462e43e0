// One client at a time, on a real server.
import {
  type ContenderName,
  entrants,
  isGateway,
  Lineup,
  OURS,
  TITLES,
  whyUnable,
} from '../contenders/lineup.ts';
import type { Stack } from '../demo/models.ts';
import { isRead, ONE_ROW, type Workload } from '../demo/workloads.ts';
import { checkFor } from '../floor/check.ts';
import { chooseFloors, type Floors } from '../floor/choose.ts';
import type { Options } from '../options.ts';
import type { Traffic } from '../support/relay-server.ts';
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
import { interleave, percentile, type Rounds, timed } from '../support/timing.ts';
import { type Relay, startRelay, startServer, type Upstream } from '../support/upstreams.ts';
import { judgeLatency, p50Of, type Timings } from './latency-targets.ts';

interface Result extends Timings {
  floors: Floors | undefined;
  traffic: Map<ContenderName, Traffic>;
}

interface Rig {
  server: Upstream;
  /** Calls the server directly, and is timed. */
  direct: Lineup;
  /** A second set of processes, behind the relay that counts. */
  counted: Lineup;
  relay: Relay;
}

const ROUNDS: Record<'full' | 'quick', Rounds> = {
  full: { least: 9, seconds: 10 },
  quick: { least: 1, seconds: 0.5 },
};

/** An answer this slow is nearly all the server's work, and a warm-up would not change it. */
const SLOW_MS = 500;

/** Enough for Node.js to compile the path that every request takes. */
const FIRST_REQUESTS = 400;

/** A contender warms up alone for this share of the timed seconds, so that the quick ones get many turns. */
const WARM_UP_SHARE = 0.03;

export async function measureLatency(stack: Stack, scale: number, options: Options): Promise<Verdict[]> {
  const workloads = options.workloads.filter((workload) => scale === 1 || isRead(workload));
  if (workloads.length === 0) return [];
  const where = scale === 1 ? stack : `${stack}, ${scale}× data`;
  await using server = await startServer(stack, {
    workers: options.workers,
    env: { DEMO_SCALE: String(scale) },
  });
  await using relay = await startRelay(server, 'count');
  const contenders = entrants(options.contenders, workloads);
  await using direct = await Lineup.start(contenders, server);
  await using counted = await Lineup.start(contenders, relay);

  await interleave([...direct.services.keys()], { least: options.quick ? 1 : FIRST_REQUESTS }, (name) =>
    direct.call(name, ONE_ROW.task(0), undefined)(),
  );
  const results: Result[] = [];
  for (const workload of workloads) {
    progress(`One client, ${where}: ${workload.title}`);
    results.push(await measure({ server, direct, counted, relay }, workload, options));
  }
  const peaks = contenders
    .filter((name) => direct.services.has(name))
    .map((name) => `${TITLES[name]} ${mebibytes(direct.services.get(name)?.peakResidentBytes())}`);
  printTable(
    `One client: ${where}`,
    ['Workload', 'Contender', 'p50 ms', 'p99 ms', '÷ floor', '÷ own-endpoint floor', 'Calls', 'KiB', 'Note'],
    grouped(
      results.flatMap((result) =>
        entrants(contenders, [result.workload]).map((name) => rowOf(result, name, server)),
      ),
    ),
    peaks.length > 0 ? [`Peak resident MiB over all these workloads: ${peaks.join('; ')}.`] : [],
  );
  return judgeLatency(stack, where, results);
}

async function measure(
  rig: Rig,
  workload: Workload,
  { contenders, quick, seconds }: Options,
): Promise<Result> {
  const task = workload.task(0);
  const check = await checkFor(rig.server, task);
  const floors = contenders.every(isGateway) ? undefined : await chooseFloors(rig.server, task, check);
  // Where one plan is both floors, it is measured once, so that noise cannot set them apart.
  const isOneFloor = contenders.includes('floor') && floors?.cheapest === floors?.ownEndpoints;
  const names = entrants(contenders, [workload]).filter(
    (name) => !whyUnable(name, task, rig.server) && !(isOneFloor && name === 'own-floor'),
  );

  const timeOnce = async (lineup: Lineup, name: ContenderName): Promise<number> => {
    const [elapsed, answer] = await timed(lineup.call(name, task, floors));
    await check(`${TITLES[name]} (${workload.title}, ${rig.server.stack})`, answer);
    return elapsed;
  };
  const rounds = ROUNDS[quick ? 'quick' : 'full'];
  const warmUp = { least: 1, seconds: (rounds.seconds ?? 0) * WARM_UP_SHARE };
  const traffic = new Map<ContenderName, Traffic>();
  for (const name of names) {
    // Our first answer may include calls that learn a model's shape, once for the life of the process.
    if (OURS.includes(name)) await timeOnce(rig.counted, name);
    await rig.relay.takeTraffic();
    const elapsed = await timeOnce(rig.counted, name);
    traffic.set(name, await rig.relay.takeTraffic());
    if (elapsed < SLOW_MS) await interleave([name], warmUp, () => timeOnce(rig.direct, name));
  }
  const samples = await interleave(names, { ...rounds, seconds: seconds ?? rounds.seconds }, (name) =>
    timeOnce(rig.direct, name),
  );

  const result = { workload, floors, samples, traffic };
  if (isOneFloor) copyFigures(result, 'floor', 'own-floor');
  // The trials are short. Where the timed rounds overturn them, the cheaper plan is the floor.
  if (floors && p50Of(result, 'own-floor') < p50Of(result, 'floor')) {
    copyFigures(result, 'own-floor', 'floor');
    floors.cheapest = floors.ownEndpoints;
  }
  return result;
}

function copyFigures({ samples, traffic }: Result, from: ContenderName, to: ContenderName): void {
  const figures: Map<ContenderName, unknown>[] = [samples, traffic];
  for (const byName of figures) byName.set(to, byName.get(from));
}

function rowOf(result: Result, name: ContenderName, server: Upstream): string[] {
  const { workload, floors, samples, traffic } = result;
  const rounds = Math.max(0, ...[...samples.values()].map(({ length }) => length));
  const labels = [`${workload.title} (n = ${rounds})`, TITLES[name]];
  const reason = whyUnable(name, workload.task(0), server);
  if (reason) return [...labels, ...Array<string>(6).fill(NONE), `Cannot run: ${reason}`];
  const p50 = p50Of(result, name);
  const { calls, bytes = Number.NaN } = traffic.get(name) ?? {};
  const plan = name === 'floor' ? floors?.cheapest : floors?.ownEndpoints;
  return [
    ...labels,
    milliseconds(p50),
    milliseconds(percentile(samples.get(name) ?? [], 99)),
    times(p50 / p50Of(result, 'floor')),
    times(p50 / p50Of(result, 'own-floor')),
    figure(calls),
    figure(bytes / 1024, 1),
    isGateway(name) ? '' : (plan?.label ?? ''),
  ];
}
