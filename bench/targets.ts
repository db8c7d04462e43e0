// The targets, as ratios within one run. A figure is NaN when the contenders that it compares did not run.
import { type ContenderName, OURS, PEER_GATEWAYS } from './contenders/lineup.ts';
import type { Stack } from './demo/models.ts';
import { CLIENTS, isList, isRead, levelsOf, POSTPROCESSED } from './demo/workloads.ts';
import type { Throughput } from './parts/concurrent.ts';
import type { Growth } from './parts/growth.ts';
import type { Timings } from './parts/latency.ts';
import { MIB } from './support/report.ts';
import { geometricMean } from './support/timing.ts';
import type { Setup } from './support/upstreams.ts';

/** All that was measured on one server and database. */
export interface Run {
  setup: Setup;
  timings: Timings[];
  throughput?: Throughput;
  growth: Growth[];
}

export interface Figure {
  value: number;
  /** Which case it is, where the worst of several counts. */
  of?: string;
}

export interface Target {
  title: string;
  sense: 'at least' | 'at most';
  bound: number | Record<Stack, number>;
  figures(run: Run): Figure[];
  /** It compares with another checkout, and so says nothing about this one alone. */
  isAboutBaseline?: true;
}

type Cost = (name: ContenderName) => number;

/** Over whichever of the rivals is fastest at this one thing. */
function leadOver(rivals: readonly ContenderName[], cost: Cost): number {
  const costs = rivals.map(cost).filter((value) => !Number.isNaN(value));
  return costs.length > 0 ? Math.min(...costs) / cost('inside') : Number.NaN;
}

function listLead(rivals: readonly ContenderName[]): Target['figures'] {
  return ({ timings }) => {
    const lists = timings.filter(({ workload }) => isList(workload));
    return [{ value: geometricMean(lists.map(({ p50 }) => leadOver(rivals, p50))) }];
  };
}

function throughputLead(rivals: readonly ContenderName[]): Target['figures'] {
  return ({ throughput }) =>
    throughput ? [{ value: leadOver(rivals, (name) => 1 / throughput.rate(name)) }] : [];
}

function eachRead(figureOf: (timings: Timings) => number): Target['figures'] {
  return ({ timings }) =>
    timings
      .filter(({ workload }) => isRead(workload))
      .map((read) => ({ value: figureOf(read), of: read.workload.name }));
}

export const TARGETS: readonly Target[] = [
  {
    title: 'List reads: times as fast as the fastest other gateway',
    sense: 'at least',
    bound: { classic: 6, ng: 3 },
    figures: listLead(PEER_GATEWAYS),
  },
  {
    title: 'List reads: times as fast as Strawchemy',
    sense: 'at least',
    bound: 2,
    figures: listLead(['strawchemy']),
  },
  {
    title: `${CLIENTS} clients: times as fast as the fastest other gateway`,
    sense: 'at least',
    bound: { classic: 8, ng: 5 },
    figures: throughputLead(PEER_GATEWAYS),
  },
  {
    title: `${CLIENTS} clients: times as fast as Strawchemy`,
    sense: 'at least',
    bound: 4,
    figures: throughputLead(['strawchemy']),
  },
  {
    title: 'A postprocessed model: times as fast as the hand-written gateway',
    sense: 'at least',
    bound: 1,
    figures: ({ timings }) =>
      timings
        .filter(({ workload }) => workload === POSTPROCESSED)
        .map(({ p50 }) => ({ value: leadOver(['handwritten'], p50) })),
  },
  {
    title: 'Each read: times as fast as from outside',
    sense: 'at least',
    bound: 1,
    figures: eachRead(({ p50 }) => leadOver(['outside'], p50)),
  },
  {
    title: 'Each read: times as long as with no hooks',
    sense: 'at most',
    bound: 2,
    figures: eachRead(({ p50 }) => p50('inside') / p50('bare')),
  },
  {
    title: 'Each read: runs of the login hook for each model and level',
    sense: 'at most',
    bound: 2,
    figures: eachRead(({ workload, logins }) => logins / levelsOf(workload)),
  },
  {
    title: 'Ten times the rows: times as long',
    sense: 'at most',
    bound: 12,
    figures: ({ growth }) => growth.map(({ title, ratio }) => ({ value: ratio, of: title })),
  },
  {
    title: `${CLIENTS} clients: the gateway's peak MiB`,
    sense: 'at most',
    bound: 200,
    figures: ({ throughput }) =>
      throughput ? OURS.map((name) => ({ value: throughput.peakBytes(name) / MIB, of: name })) : [],
  },
  {
    title: 'Each read with no hooks: times as long as the baseline',
    sense: 'at most',
    bound: 1,
    figures: eachRead(({ workload, p50 }) =>
      workload === POSTPROCESSED ? Number.NaN : p50('bare') / p50('baseline-bare'),
    ),
    isAboutBaseline: true,
  },
];

/** The worst figure of a run, and whether it meets the target. Undefined if nothing was measured. */
export function judge(
  { sense, bound, figures }: Target,
  run: Run,
): (Figure & { isMet: boolean }) | undefined {
  const sign = sense === 'at least' ? 1 : -1;
  const [worst] = figures(run)
    .filter(({ value }) => !Number.isNaN(value))
    .sort((left, right) => sign * (left.value - right.value));
  const limit = typeof bound === 'number' ? bound : bound[run.setup.stack];
  return worst && { ...worst, isMet: sign * (worst.value - limit) >= 0 };
}
