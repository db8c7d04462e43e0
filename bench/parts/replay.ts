// The gateways alone: their upstream answers from memory, and no two requests share a read.
import { createHash } from 'node:crypto';
import { sum } from '../../src/collections.ts';
import { answerIn, type Prepared } from '../contenders/gateway.ts';
import { type GatewayName, Lineup, TITLES, whyUnable } from '../contenders/lineup.ts';
import type { Stack } from '../demo/models.ts';
import { FLAT_LIST, ONE_ROW, TO_MANY, TO_ONE, type Workload } from '../demo/workloads.ts';
import { checkFor } from '../floor/check.ts';
import type { Options } from '../options.ts';
import { exchange } from '../support/http.ts';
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
import { geometricMean, interleave, median, percentile, timed } from '../support/timing.ts';
import { type Relay, replayed, startRelay, startServer, type Upstream } from '../support/upstreams.ts';
import { CLIENTS, judgeMemory } from './clients.ts';

interface Slice {
  elapsed: number;
  cpu: number;
  latencies: number[];
}

type Slices = Map<GatewayName, Slice[]>;

const REPLAYED = [ONE_ROW, FLAT_LIST, TO_ONE, TO_MANY];
const ENTRANTS: readonly GatewayName[] = ['ours', 'handwritten', 'tailcall'];
const EFFORT = {
  full: { warmUpMs: 5000, slices: 5, sliceMs: 1000 },
  quick: { warmUpMs: 1200, slices: 1, sliceMs: 400 },
};

export async function measureReplay(stack: Stack, options: Options): Promise<Verdict[]> {
  const workloads = REPLAYED.filter((workload) => options.workloads.includes(workload));
  const names = ENTRANTS.filter((name) => options.contenders.includes(name));
  if (workloads.length === 0 || names.length === 0) return [];
  await using server = await startServer(stack, { workers: options.workers });
  await using relay = await startRelay(server, 'replay');
  await using lineup = await Lineup.start(names, relay, { sharesReads: false });

  const rows: string[][] = [];
  const results = new Map<Workload, Slices>();
  for (const workload of workloads) {
    progress(`Replay, ${stack}: ${workload.title}`);
    const reasonOf = (name: GatewayName) => whyUnable(name, workload.task(0), server);
    const able = names.filter((name) => !reasonOf(name));
    const slices = await measure({ server, relay, lineup }, workload, able, options);
    results.set(workload, slices);
    for (const name of names) {
      const cells = slices.has(name)
        ? [...figuresOf(slices, name), mebibytes(lineup.services.get(name)?.peakResidentBytes())]
        : [`Cannot run: ${reasonOf(name)}`, ...Array<string>(5).fill(NONE)];
      rows.push([workload.title, TITLES[name], ...cells]);
    }
  }
  const overTailcall = geometricMean([...results.values()].map((slices) => lead(slices, 'tailcall')));
  printTable(
    `Replayed upstream, ${CLIENTS} clients: ${stack}`,
    [
      'Workload',
      'Contender',
      'Operations/s',
      'Ours ÷ this',
      'p50 ms',
      'p99 ms',
      'CPU ms each',
      'Peak MiB so far',
    ],
    grouped(rows),
    Number.isNaN(overTailcall)
      ? []
      : [`Our throughput is ${times(overTailcall)} Tailcall's (geometric mean).`],
  );
  return [...judgeThroughput(stack, results), ...judgeMemory(lineup, `${stack}, replayed upstream`)];
}

async function measure(
  { server, relay, lineup }: { server: Upstream; relay: Relay; lineup: Lineup },
  workload: Workload,
  names: readonly GatewayName[],
  { quick }: Options,
): Promise<Slices> {
  const task = workload.task(0);
  const check = await checkFor(server, task);
  const { warmUpMs, slices, sliceMs } = EFFORT[quick ? 'quick' : 'full'];
  const slice = async (name: GatewayName, duration: number): Promise<Slice> => {
    const cpu = (): number => lineup.services.get(name)?.cpuMilliseconds() ?? Number.NaN;
    const before = cpu();
    const [elapsed, { latencies, bodies }] = await timed(() => load(lineup.prepare(name, task), duration));
    const used = cpu() - before;
    for (const body of bodies)
      await check(`${TITLES[name]} (${workload.title}, replayed)`, answerIn(JSON.parse(body.toString())));
    return { elapsed, latencies, cpu: used };
  };
  // One answer makes the recording, and a long slice warms up.
  for (const name of names) await lineup.call(name, task, undefined)();
  await interleave(names, { least: 1 }, (name) => slice(name, warmUpMs));
  return replayed(relay, () => interleave(names, { least: slices }, (name) => slice(name, sliceMs)));
}

/** Each client asks again as soon as it has its answer. Parsing would slow it, so distinct bodies are kept. */
async function load(
  { url, request }: Prepared,
  duration: number,
): Promise<{ latencies: number[]; bodies: Buffer[] }> {
  const deadline = performance.now() + duration;
  const latencies: number[] = [];
  const bodies = new Map<string, Buffer>();
  const client = async (): Promise<void> => {
    while (performance.now() < deadline) {
      const [elapsed, { body }] = await timed(() => exchange(url, request));
      latencies.push(elapsed);
      bodies.set(createHash('sha1').update(body).digest('base64'), body);
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  return { latencies, bodies: [...bodies.values()] };
}

function rateOf(slices: Slices, name: GatewayName): number {
  return median(slices.get(name)?.map(({ elapsed, latencies }) => (1000 * latencies.length) / elapsed) ?? []);
}

function lead(slices: Slices, peer: GatewayName): number {
  return rateOf(slices, 'ours') / rateOf(slices, peer);
}

function figuresOf(slices: Slices, name: GatewayName): string[] {
  const own = slices.get(name) ?? [];
  const latencies = own.flatMap((slice) => slice.latencies);
  return [
    figure(rateOf(slices, name)),
    times(lead(slices, name)),
    milliseconds(median(latencies)),
    milliseconds(percentile(latencies, 99)),
    figure(sum(own.map(({ cpu }) => cpu)) / latencies.length, 2),
  ];
}

function judgeThroughput(stack: Stack, results: ReadonlyMap<Workload, Slices>): Verdict[] {
  const leads = [...results].map(([{ name }, slices]) => ({ name, ratio: lead(slices, 'handwritten') }));
  if (leads.some(({ ratio }) => Number.isNaN(ratio))) return [];
  return [
    {
      target: "Twice the hand-written gateway's throughput, replayed",
      where: stack,
      measured: leads.map(({ name, ratio }) => `${name} ${times(ratio)}`).join(', '),
      isMet: leads.every(({ ratio }) => ratio >= 2),
    },
  ];
}
