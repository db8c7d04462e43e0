// Many clients at once, each on a list of its own. Every contender gets the same operations to finish.
import { range } from '../../src/collections.ts';
import { CONTENDERS, type ContenderName, isRival, type Lineup } from '../contenders/lineup.ts';
import { checkFor } from '../demo/check.ts';
import { CLIENTS, PAGED_LISTS } from '../demo/workloads.ts';
import type { Options } from '../options.ts';
import { progress } from '../support/report.ts';
import { interleave, median, repeat, timed } from '../support/timing.ts';
import { titleOf } from '../support/upstreams.ts';

/** Both give NaN for a contender that was not measured. */
export interface Throughput {
  /** Operations a second. */
  rate(name: ContenderName): number;
  peakBytes(name: ContenderName): number;
}

const TURN_MS = 1000;
/** A burst this long has evened out the machine's noise by itself, and is not repeated. */
const LONG_BURST_MS = 3000;

export async function measureConcurrency(lineup: Lineup, { quick }: Options): Promise<Throughput> {
  const { server } = lineup;
  progress(`${titleOf(server)}: ${CLIENTS} clients`);
  const tasks = range(0, CLIENTS - 1).flatMap(
    (index) => PAGED_LISTS[index % PAGED_LISTS.length]?.task(index) ?? [],
  );
  const checks = await Promise.all(tasks.map((task) => checkFor(server, task)));

  const settled = new Set<ContenderName>();
  /** All clients ask at once. Their answers are checked after the clock has stopped. */
  const burst = async (name: ContenderName): Promise<number> => {
    const calls = tasks.map((task) => lineup.call(name, task));
    const [elapsed, outcomes] = await timed(() => Promise.all(calls.map((call) => call())));
    for (const [index, [, answer]] of outcomes.entries())
      await checks[index]?.(`${CONTENDERS[name].title} (client ${index + 1})`, answer, server);
    if (elapsed > LONG_BURST_MS) settled.add(name);
    return (1000 * CLIENTS) / elapsed;
  };
  const names = lineup.names.filter(isRival);
  const rates = await interleave(names, { least: quick ? 1 : 2 }, async (name) =>
    settled.has(name) ? [] : repeat(quick ? 0 : TURN_MS, () => burst(name)),
  );
  // Strawchemy is no process beside the application, but the application itself.
  const peaks = new Map<ContenderName, number | undefined>(
    names
      .filter((name) => name !== 'strawchemy')
      .map((name) => [name, lineup.entry(name).service.peakResidentBytes()]),
  );
  return {
    rate: (name) => median(rates.get(name)?.flat() ?? []),
    peakBytes: (name) => peaks.get(name) ?? Number.NaN,
  };
}
