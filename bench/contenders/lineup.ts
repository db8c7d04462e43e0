// Starts the chosen contenders against one upstream.
import { isRead, type Task, type Workload } from '../demo/workloads.ts';
import { restOf } from '../floor/check.ts';
import type { Floors } from '../floor/choose.ts';
import type { Service } from '../support/service.ts';
import type { Upstream } from '../support/upstreams.ts';
import { ask, type GatewayKind, type GatewaySettings, type Prepared, prepare } from './gateway.ts';
import { handwritten } from './handwritten.ts';
import { mesh } from './mesh.ts';
import { ours } from './ours.ts';
import { tailcall } from './tailcall.ts';

export const TITLES = {
  floor: 'Floor',
  'own-floor': 'Own-endpoint floor',
  ours: 'Ours',
  trusting: 'Ours, trusting',
  overlapping: 'Ours, 8 creates at once',
  handwritten: 'Hand-written',
  mesh: 'Mesh',
  tailcall: 'Tailcall',
} as const;

export type ContenderName = keyof typeof TITLES;
export type GatewayName = Exclude<ContenderName, 'floor' | 'own-floor'>;

export const CONTENDERS = Object.keys(TITLES) as ContenderName[];
export const OURS: readonly ContenderName[] = ['ours', 'trusting', 'overlapping'];
export const PEERS: readonly GatewayName[] = ['handwritten', 'mesh', 'tailcall'];

export const GATEWAYS: Readonly<Record<GatewayName, GatewayKind>> = {
  ours: ours(),
  trusting: ours({ RESTLESS_GRAPHQL_TRUST_EMBEDDED: 'all' }),
  overlapping: ours({ RESTLESS_GRAPHQL_LIMITS_CREATE_CONCURRENCY: '8' }),
  handwritten,
  mesh,
  tailcall,
};

export function isGateway(name: ContenderName): name is GatewayName {
  return name in GATEWAYS;
}

/** The contenders that have a part in any of the workloads. On reads, overlapping creates change nothing. */
export function entrants(names: readonly ContenderName[], workloads: readonly Workload[]): ContenderName[] {
  return names.filter((name) => name !== 'overlapping' || !workloads.every(isRead));
}

export function whyUnable(name: ContenderName, task: Task, upstream: Upstream): string | undefined {
  if (!isGateway(name)) return undefined;
  return GATEWAYS[name].whyAbsent?.() ?? GATEWAYS[name].whyUnable?.(task, upstream);
}

/** Gets the answer to one task. Whatever can be prepared beforehand has been. */
export type Call = () => Promise<unknown>;

export class Lineup implements AsyncDisposable {
  readonly services = new Map<ContenderName, Service>();
  readonly #upstream: Upstream;

  private constructor(upstream: Upstream) {
    this.#upstream = upstream;
  }

  static async start(
    names: readonly ContenderName[],
    upstream: Upstream,
    settings: GatewaySettings = { sharesReads: true },
  ): Promise<Lineup> {
    const lineup = new Lineup(upstream);
    const present = names.filter(isGateway).filter((name) => !GATEWAYS[name].whyAbsent?.());
    await Promise.all(
      present.map(async (name) => lineup.services.set(name, await GATEWAYS[name].start(upstream, settings))),
    );
    return lineup;
  }

  prepare(name: GatewayName, task: Task): Prepared {
    const service = this.services.get(name);
    if (!service) throw new Error(`${TITLES[name]} is not running.`);
    return prepare(service, GATEWAYS[name].operation(task, this.#upstream));
  }

  call(name: ContenderName, task: Task, floors: Floors | undefined): Call {
    if (isGateway(name)) {
      const prepared = this.prepare(name, task);
      return () =>
        ask(prepared).catch((cause: unknown) => {
          throw new Error(`${TITLES[name]} failed on ${this.#upstream.stack}.`, { cause });
        });
    }
    if (!floors) throw new Error('No plan was chosen for the floors.');
    const plan = name === 'floor' ? floors.cheapest : floors.ownEndpoints;
    const rest = restOf(this.#upstream);
    return () => plan.run(rest, task);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.services.values()].map((service) => service[Symbol.asyncDispose]()));
  }
}
