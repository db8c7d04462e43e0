// The targets, as ratios within one run. One is left out when the contenders that it compares did not run.
import { type ContenderName, NODE_PEERS, PEER_GATEWAYS, TITLES } from './contenders/lineup.ts';
import type { Stack } from './demo/models.ts';
import { CLIENTS, isList, isRead } from './demo/workloads.ts';
import type { Throughput } from './parts/concurrent.ts';
import type { Timings } from './parts/latency.ts';
import { MIB, mebibytes, times, type Verdict } from './support/report.ts';
import { geometricMean } from './support/timing.ts';

type Judged = Omit<Verdict, 'where'>;
type Cost = (name: ContenderName) => number;

const LEAD_OVER_GATEWAYS: Record<Stack, number> = { classic: 6, ng: 3 };
const LEAD_OVER_STRAWCHEMY = 1.5;
const LEAST_JUDGED_FLOOR_MS = 20;
const MOST_RESIDENT_MIB = 200;

export function judgeLatency(stack: Stack, results: readonly Timings[]): Verdict[] {
  const costsOf = (some: readonly Timings[]): Cost[] => some.map(({ p50 }) => p50);
  const saves = results.filter(({ workload }) => !isRead(workload));
  const slow = results.filter(({ p50 }) => p50('own-floor') >= LEAST_JUDGED_FLOOR_MS);
  return [
    ...judgeLeads(
      stack,
      'list reads (geometric mean)',
      costsOf(results.filter(({ workload }) => isList(workload))),
    ),
    ...each(
      'Inside, no workload behind a peer on Node',
      results,
      (p50) => leadOver(NODE_PEERS, p50),
      (lead) => lead >= 1,
    ),
    ...each(
      'Inside, a save 3× as fast as each peer gateway',
      saves,
      (p50) => leadOver(PEER_GATEWAYS, p50),
      (lead) => lead >= 3,
    ),
    ...each(
      'Outside, within 1.2× the guarded floor',
      slow,
      (p50) => p50('outside') / p50('own-floor'),
      (ratio) => ratio <= 1.2,
    ),
  ].map((verdict) => ({ ...verdict, where: stack }));
}

export function judgeThroughput(stack: Stack, { rate, peakBytes }: Throughput): Verdict[] {
  const memory = [...peakBytes].flatMap(([name, bytes]) =>
    bytes === undefined
      ? []
      : {
          target: `At most ${MOST_RESIDENT_MIB} MiB under ${CLIENTS} clients`,
          measured: `${TITLES[name]} ${mebibytes(bytes)} MiB`,
          isMet: bytes <= MOST_RESIDENT_MIB * MIB,
        },
  );
  const leads = judgeLeads(stack, `${CLIENTS} clients`, [(name) => 1 / rate(name)]);
  return [...leads, ...memory].map((verdict) => ({ ...verdict, where: stack }));
}

/** Over whichever of the rivals is fastest at this one thing. */
function leadOver(rivals: readonly ContenderName[], cost: Cost): number {
  const costs = rivals.map(cost).filter((value) => !Number.isNaN(value));
  return costs.length > 0 ? Math.min(...costs) / cost('inside') : Number.NaN;
}

function judgeLeads(stack: Stack, what: string, costs: readonly Cost[]): Judged[] {
  const rivalries = [
    ['the fastest peer gateway', PEER_GATEWAYS, LEAD_OVER_GATEWAYS[stack]],
    ['Strawchemy', ['strawchemy'], LEAD_OVER_STRAWCHEMY],
  ] as const;
  return rivalries.flatMap(([title, rivals, least]) => {
    const lead = geometricMean(costs.map((cost) => leadOver(rivals, cost)));
    return Number.isNaN(lead)
      ? []
      : { target: `Inside, ${what}: ${least}× ${title}`, measured: times(lead), isMet: lead >= least };
  });
}

function each(
  target: string,
  results: readonly Timings[],
  ratioOf: (p50: Cost) => number,
  isMet: (ratio: number) => boolean,
): Judged[] {
  const ratios = results
    .map(({ workload, p50 }) => ({ name: workload.name, ratio: ratioOf(p50) }))
    .filter(({ ratio }) => !Number.isNaN(ratio));
  if (ratios.length === 0) return [];
  const measured = ratios.map(({ name, ratio }) =>
    isMet(ratio) ? `${name} ${times(ratio)}` : `**${name} ${times(ratio)}**`,
  );
  return [{ target, measured: measured.join(', '), isMet: ratios.every(({ ratio }) => isMet(ratio)) }];
}
