// Starts the chosen contenders against one upstream.
import type { Task } from '../demo/workloads.ts';
import { restOf } from '../floor/check.ts';
import type { Floors } from '../floor/choose.ts';
import { answerInSql, startSql } from '../floor/sql.ts';
import type { Service } from '../support/service.ts';
import { type Timed, timed } from '../support/timing.ts';
import type { Upstream } from '../support/upstreams.ts';
import { ask, type GatewayKind, prepare } from './gateway.ts';
import { handwritten } from './handwritten.ts';
import { mesh } from './mesh.ts';
import { ours } from './ours.ts';
import { strawchemy } from './strawchemy.ts';
import { tailcall } from './tailcall.ts';

export const TITLES = {
  sql: 'SQL',
  inside: 'Inside',
  strawchemy: 'Strawchemy',
  floor: 'REST floor',
  'own-floor': 'Guarded floor',
  outside: 'Outside',
  handwritten: 'Hand-written',
  mesh: 'Mesh',
  tailcall: 'Tailcall',
} as const;

export type ContenderName = keyof typeof TITLES;
type GraphqlName = Exclude<ContenderName, 'sql' | 'floor' | 'own-floor'>;

export const CONTENDERS = Object.keys(TITLES) as ContenderName[];
export const OURS: readonly ContenderName[] = ['inside', 'outside'];
export const NODE_PEERS: readonly ContenderName[] = ['handwritten', 'mesh'];
export const PEER_GATEWAYS: readonly ContenderName[] = [...NODE_PEERS, 'tailcall'];

const KINDS: Readonly<Record<GraphqlName, GatewayKind>> = {
  inside: ours(),
  outside: ours({ RESTLESS_GRAPHQL_DIRECT: 'false' }),
  handwritten,
  mesh,
  tailcall,
  strawchemy,
};

export function speaksGraphql(name: ContenderName): name is GraphqlName {
  return name in KINDS;
}

export function isRestFloor(name: ContenderName): boolean {
  return name === 'floor' || name === 'own-floor';
}

export function whyUnable(name: ContenderName, task: Task, upstream: Upstream): string | undefined {
  if (!speaksGraphql(name)) return undefined;
  return KINDS[name].whyAbsent?.() ?? KINDS[name].whyUnable?.(task, upstream);
}

/** Gets the answer to one task. Whatever can be prepared beforehand has been. */
export type Call = () => Promise<Timed<unknown>>;

export class Lineup implements AsyncDisposable {
  readonly services = new Map<ContenderName, Service>();
  readonly #upstream: Upstream;

  private constructor(upstream: Upstream) {
    this.#upstream = upstream;
  }

  static async start(names: readonly ContenderName[], upstream: Upstream): Promise<Lineup> {
    const lineup = new Lineup(upstream);
    const start = async (name: ContenderName): Promise<void> => {
      if (name === 'sql') lineup.services.set(name, await startSql(upstream));
      if (speaksGraphql(name) && !KINDS[name].whyAbsent?.())
        lineup.services.set(name, await KINDS[name].start(upstream));
    };
    await Promise.all(names.map(start));
    return lineup;
  }

  service(name: ContenderName): Service {
    const service = this.services.get(name);
    if (!service) throw new Error(`${TITLES[name]} is not running.`);
    return service;
  }

  call(name: ContenderName, task: Task, floors?: Floors): Call {
    if (name === 'sql') return () => answerInSql(this.service(name), task);
    if (speaksGraphql(name)) {
      const prepared = prepare(this.service(name), KINDS[name].operation(task, this.#upstream));
      return () =>
        timed(() => ask(prepared)).catch((cause: unknown) => {
          throw new Error(`${TITLES[name]} failed on ${this.#upstream.stack}.`, { cause });
        });
    }
    if (!floors) throw new Error('No plan was chosen for the floors.');
    const plan = name === 'floor' ? floors.cheapest : floors.ownEndpoints;
    const rest = restOf(this.#upstream);
    return () => timed(() => plan.run(rest, task));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.services.values()].map((service) => service[Symbol.asyncDispose]()));
  }
}
