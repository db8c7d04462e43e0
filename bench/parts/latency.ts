// One client at a time.
import { CONTENDERS, type ContenderName, type Lineup, whyUnable } from '../contenders/lineup.ts';
import { checkFor } from '../demo/check.ts';
import { ONE_ROW, type Task, type Workload } from '../demo/workloads.ts';
import type { Options } from '../options.ts';
import { fetchJson } from '../support/http.ts';
import { progress } from '../support/report.ts';
import { interleave, median, repeat } from '../support/timing.ts';
import { titleOf } from '../support/upstreams.ts';

export interface Timings {
  workload: Workload;
  /** Median milliseconds; NaN for a contender that did not run. */
  p50(name: ContenderName): number;
  /** How often the login hook runs for one operation from inside. */
  logins: number;
}

/** Enough for Node.js to compile the path that every request takes. */
const FIRST_REQUESTS = 200;

/** A turn lasts at least this long, so that a quick contender is not always timed with cold caches. */
const TURN_MS = 80;
const WARM_UP_MS = 150;

export async function measureLatency(lineup: Lineup, options: Options): Promise<Timings[]> {
  await interleave(lineup.names, { least: options.quick ? 1 : FIRST_REQUESTS }, (name) =>
    lineup.call(name, ONE_ROW.task(0))(),
  );
  const results: Timings[] = [];
  for (const workload of options.workloads) {
    progress(`${titleOf(lineup.server)}: ${workload.title}`);
    results.push(await measure(lineup, workload, options));
  }
  return results;
}

async function measure(lineup: Lineup, workload: Workload, options: Options): Promise<Timings> {
  const { quick, seconds = 2 } = options;
  const task = workload.task(0);
  const check = await checkFor(lineup.server, task);
  const names = lineup.names.filter((name) => !whyUnable(name, task, lineup.server));
  const turn = (name: ContenderName, length = TURN_MS): Promise<number[]> => {
    const call = lineup.call(name, task);
    const label = `${CONTENDERS[name].title} (${workload.title}; ${titleOf(lineup.server)})`;
    return repeat(quick ? 0 : length, async () => {
      const [elapsed, answer] = await call();
      await check(label, answer, lineup.entry(name).server);
      return elapsed;
    });
  };
  for (const name of quick ? [] : names) await turn(name, WARM_UP_MS);
  const samples = await interleave(names, quick ? { least: 1 } : { least: 3, seconds }, turn);
  return {
    workload,
    p50: (name) => median(samples.get(name)?.flat() ?? []),
    logins: names.includes('inside') ? await countLogins(lineup, task) : Number.NaN,
  };
}

async function countLogins(lineup: Lineup, task: Task): Promise<number> {
  const soFar = async (): Promise<number> => Number(await fetchJson(`${lineup.server.url}/logins`));
  const before = await soFar();
  await lineup.call('inside', task)();
  // Asking is a request too.
  return (await soFar()) - before - 1;
}
