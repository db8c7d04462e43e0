// Many clients at once, each on a list of its own. Every contender gets the same operations to finish.
import { range } from '../../src/collections.ts';
import { type ContenderName, type Lineup, OURS, speaksGraphql, TITLES } from '../contenders/lineup.ts';
import { CLIENTS, PAGED_LISTS } from '../demo/workloads.ts';
import { checkFor } from '../floor/check.ts';
import type { Options } from '../options.ts';
import { figure, mebibytes, printTable, progress } from '../support/report.ts';
import { interleave, median, repeat, timed } from '../support/timing.ts';
import type { Upstream } from '../support/upstreams.ts';

export interface Throughput {
  /** Operations a second; NaN for a contender that did not run. */
  rate(name: ContenderName): number;
  peakBytes: Map<ContenderName, number | undefined>;
}

const TURN_MS = 1500;

export async function measureConcurrency(
  server: Upstream,
  lineup: Lineup,
  { quick }: Options,
): Promise<Throughput> {
  progress(`${CLIENTS} clients, ${server.stack}`);
  const tasks = range(0, CLIENTS - 1).flatMap(
    (index) => PAGED_LISTS[index % PAGED_LISTS.length]?.task(index) ?? [],
  );
  const checks = await Promise.all(tasks.map((task) => checkFor(server, task)));

  /** All clients ask at once. Their answers are checked after the clock has stopped. */
  const burst = async (name: ContenderName): Promise<number> => {
    const calls = tasks.map((task) => lineup.call(name, task));
    const [elapsed, outcomes] = await timed(() => Promise.all(calls.map((call) => call())));
    for (const [index, [, answer]] of outcomes.entries())
      await checks[index]?.(`${TITLES[name]} (client ${index + 1})`, answer);
    return (1000 * CLIENTS) / elapsed;
  };
  const names = [...lineup.services.keys()].filter(speaksGraphql).sort();
  const rates = await interleave(names, { least: quick ? 1 : 2 }, (name) =>
    repeat(quick ? 0 : TURN_MS, () => burst(name)),
  );
  const rate = (name: ContenderName): number =>
    speaksGraphql(name) ? median(rates.get(name)?.flat() ?? []) : Number.NaN;
  const peakOf = (name: ContenderName): number | undefined => lineup.services.get(name)?.peakResidentBytes();
  printTable(
    `${CLIENTS} clients on different lists: ${server.stack}`,
    ['Contender', 'Operations/s', 'Peak MiB'],
    names.map((name) => [
      TITLES[name],
      figure(rate(name), 1),
      mebibytes(name === 'strawchemy' ? undefined : peakOf(name)),
    ]),
  );
  return { rate, peakBytes: new Map(OURS.map((name) => [name, peakOf(name)])) };
}
