// The targets for a single client, judged on medians.
import { type ContenderName, PEERS, TITLES } from '../contenders/lineup.ts';
import type { Stack } from '../demo/models.ts';
import { isNested, isRead, type Workload } from '../demo/workloads.ts';
import { times, type Verdict } from '../support/report.ts';
import { geometricMean, median } from '../support/timing.ts';

export interface Timings {
  workload: Workload;
  samples: Map<ContenderName, number[]>;
}

interface Ratio {
  label: string;
  value: number;
}

const LEAST_JUDGED_FLOOR_MS = 10;

/** NaN for a contender that did not run. */
export function p50Of({ samples }: Timings, name: ContenderName): number {
  return median(samples.get(name) ?? []);
}

/** A target is left out when the contenders that it compares did not run. */
export function judgeLatency(stack: Stack, where: string, results: readonly Timings[]): Verdict[] {
  const judged = results.filter((result) => p50Of(result, 'floor') >= LEAST_JUDGED_FLOOR_MS);
  const reads = results.filter(({ workload }) => isRead(workload));
  const nested = results.filter(({ workload }) => isNested(workload));
  return [
    ...atMost(1.2, 'Latency at most 1.2× the floor, by default', ratios(judged, 'ours', 'floor')),
    ...atMost(1.2, 'Latency at most 1.2× the floor, trusting', ratios(judged, 'trusting', 'floor')),
    ...PEERS.flatMap((peer) =>
      atMost(1.05, `Never more than 5% behind ${TITLES[peer]}, by default`, ratios(results, 'ours', peer)),
    ),
    ...(stack === 'ng'
      ? fasterThanPeers(1.5, 'Reads on JSON:API 1.5× as fast as each peer, by default', reads, 'ours')
      : []),
    ...fasterThanPeers(3, 'Nested reads 3× as fast as each peer, trusting', nested, 'trusting'),
  ].map((verdict) => ({ ...verdict, where }));
}

function ratios(results: readonly Timings[], name: ContenderName, base: ContenderName): Ratio[] {
  return results
    .map((result) => ({ label: result.workload.name, value: p50Of(result, name) / p50Of(result, base) }))
    .filter(({ value }) => !Number.isNaN(value));
}

function list(measured: readonly Ratio[]): string {
  return measured.map(({ label, value }) => `${label} ${times(value)}`).join(', ');
}

function atMost(limit: number, target: string, measured: readonly Ratio[]): Omit<Verdict, 'where'>[] {
  if (measured.length === 0) return [];
  const worstFirst = measured.toSorted((left, right) => right.value - left.value);
  const over = worstFirst.filter(({ value }) => value > limit);
  const isMet = over.length === 0;
  const summary = isMet
    ? `worst: ${list(worstFirst.slice(0, 1))}`
    : `${over.length} of ${measured.length} over: ${list(over)}`;
  return [{ target, measured: summary, isMet }];
}

function fasterThanPeers(
  factor: number,
  target: string,
  results: readonly Timings[],
  name: ContenderName,
): Omit<Verdict, 'where'>[] {
  const leadsOf = (contender: ContenderName): Ratio[] =>
    PEERS.map((peer) => ({
      label: TITLES[peer],
      value: geometricMean(ratios(results, peer, contender).map(({ value }) => value)),
    })).filter(({ value }) => !Number.isNaN(value));
  const means = leadsOf(name);
  if (means.length === 0) return [];
  // What the same rules allow with no gateway at all.
  const floor = name === 'trusting' ? 'floor' : 'own-floor';
  const bounds = leadsOf(floor);
  return [
    {
      target,
      measured: `geometric mean: ${list(means)}${bounds.length > 0 ? `. ${TITLES[floor]} itself: ${list(bounds)}` : ''}`,
      isMet: means.every(({ value }) => value >= factor),
    },
  ];
}
