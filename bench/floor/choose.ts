// Finds the cheapest plans for a task by trying them on the server.
import { unique } from '../../src/collections.ts';
import type { Task } from '../demo/workloads.ts';
import { interleave, timed } from '../support/timing.ts';
import type { Upstream } from '../support/upstreams.ts';
import { type Check, restOf } from './check.ts';
import { type Plan, plansFor } from './plans.ts';

export interface Floors {
  cheapest: Plan;
  /** The cheapest that reads every row from its own model's endpoint. */
  ownEndpoints: Plan;
}

/** Each heat takes the plans that are within a factor of the leader so far. */
const HEATS = [
  { within: Number.POSITIVE_INFINITY, least: 1, seconds: 0.3 },
  { within: 2, least: 1, seconds: 0.3 },
  { within: 1.25, least: 2, seconds: 0.3 },
];

export async function chooseFloors(server: Upstream, task: Task, check: Check): Promise<Floors> {
  const rest = restOf(server);
  // A plan's best time stands for it, since noise only ever adds.
  const best = new Map<Plan, number>();
  const timeOf = (plan: Plan): number => best.get(plan) ?? Number.POSITIVE_INFINITY;
  const attempt = async (plan: Plan): Promise<void> => {
    const [elapsed, answer] = await timed(() => plan.run(rest, task));
    await check(`The floor (${plan.label})`, answer);
    best.set(plan, Math.min(elapsed, timeOf(plan)));
  };
  const leader = (plans: readonly Plan[]): Plan =>
    plans.reduce((left, right) => (timeOf(right) < timeOf(left) ? right : left));
  const closeRivals = (plans: readonly Plan[], within: number): Plan[] => {
    const close = plans.filter((plan) => timeOf(plan) <= within * timeOf(leader(plans)));
    return close.length > 1 ? close : [];
  };

  const all = plansFor(server.stack, task);
  const own = all.filter(({ usesOwnEndpoints }) => usesOwnEndpoints);
  for (const { within, ...rounds } of HEATS)
    await interleave(unique([...closeRivals(all, within), ...closeRivals(own, within)]), rounds, attempt);
  return { cheapest: leader(all), ownEndpoints: leader(own) };
}
