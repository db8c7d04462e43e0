// One client at a time.
import {
  type ContenderName,
  isRestFloor,
  type Lineup,
  speaksGraphql,
  TITLES,
  whyUnable,
} from '../contenders/lineup.ts';
import { ONE_ROW, type Workload } from '../demo/workloads.ts';
import { checkFor } from '../floor/check.ts';
import { chooseFloors } from '../floor/choose.ts';
import type { Options } from '../options.ts';
import { milliseconds, printTable, progress } from '../support/report.ts';
import { interleave, median, repeat } from '../support/timing.ts';
import type { Upstream } from '../support/upstreams.ts';

export interface Timings {
  workload: Workload;
  /** Median milliseconds; NaN for a contender that did not run. */
  p50(name: ContenderName): number;
}

/** Enough for Node.js to compile the path that every request takes. */
const FIRST_REQUESTS = 300;

/** A turn lasts at least this long, so that a quick contender is not always timed with cold caches. */
const TURN_MS = 100;
const WARM_UP_MS = 300;

export async function measureLatency(server: Upstream, lineup: Lineup, options: Options): Promise<Timings[]> {
  const { contenders, quick, workloads } = options;
  await interleave(
    [...lineup.services.keys()].filter(speaksGraphql),
    { least: quick ? 1 : FIRST_REQUESTS },
    (name) => lineup.call(name, ONE_ROW.task(0))(),
  );
  const results: Timings[] = [];
  for (const workload of workloads) {
    progress(`One client, ${server.stack}: ${workload.title}`);
    results.push(await measure(server, lineup, workload, options));
  }
  printTable(
    `Median milliseconds with one client: ${server.stack}`,
    ['Workload', ...contenders.map((name) => TITLES[name])],
    results.map(({ workload, p50 }) => [
      workload.title,
      ...contenders.map((name) => milliseconds(p50(name))),
    ]),
    workloads.flatMap(({ title, task }) =>
      contenders.flatMap((name) => {
        const reason = whyUnable(name, task(0), server);
        return reason ? `${TITLES[name]} cannot run "${title}": ${reason}.` : [];
      }),
    ),
  );
  return results;
}

async function measure(
  server: Upstream,
  lineup: Lineup,
  workload: Workload,
  options: Options,
): Promise<Timings> {
  const { contenders, quick, seconds = 4 } = options;
  const task = workload.task(0);
  const check = await checkFor(server, task);
  const floors = contenders.some(isRestFloor) ? await chooseFloors(server, task, check) : undefined;
  // Where one plan is both floors, it is measured once, so that noise cannot set them apart.
  const isOneFloor = contenders.includes('own-floor') && floors?.cheapest === floors?.ownEndpoints;
  const names = contenders.filter(
    (name) => !whyUnable(name, task, server) && !(isOneFloor && name === 'floor'),
  );
  const turn = (name: ContenderName, length = TURN_MS): Promise<number[]> => {
    const call = lineup.call(name, task, floors);
    return repeat(quick ? 0 : length, async () => {
      const [elapsed, answer] = await call();
      await check(`${TITLES[name]} (${workload.title}, ${server.stack})`, answer);
      return elapsed;
    });
  };
  for (const name of quick ? [] : names.filter(speaksGraphql)) await turn(name, WARM_UP_MS);
  const samples = await interleave(names, quick ? { least: 1 } : { least: 3, seconds }, turn);
  const medianOf = (name: ContenderName): number => median(samples.get(name)?.flat() ?? []);
  // The trials are short. Where the timed rounds overturn them, the cheaper plan is the floor.
  const isGuardedCheapest = isOneFloor || medianOf('own-floor') < medianOf('floor');
  return { workload, p50: (name) => medianOf(name === 'floor' && isGuardedCheapest ? 'own-floor' : name) };
}
