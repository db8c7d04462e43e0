// Starts the chosen contenders, each against its variant of the application.
import { getOrCreate } from '../../src/collections.ts';
import type { Task } from '../demo/workloads.ts';
import type { Service } from '../support/service.ts';
import { type Timed, timed } from '../support/timing.ts';
import { REALISTIC, type Server, type Setup, startServer, titleOf } from '../support/upstreams.ts';
import { ask, type GatewayKind, prepare } from './gateway.ts';
import { handwritten } from './handwritten.ts';
import { mesh } from './mesh.ts';
import { ours } from './ours.ts';
import { strawchemy } from './strawchemy.ts';
import { tailcall } from './tailcall.ts';

interface Contender {
  title: string;
  kind: GatewayKind;
  /** Its application has no hooks. */
  isBare?: true;
  /** Its gateway and companion are those of the checkout that `--baseline` names. */
  isBaseline?: true;
}

const TABLE = {
  inside: { title: 'Inside', kind: ours() },
  bare: { title: 'Inside, no hooks', kind: ours(), isBare: true },
  outside: { title: 'Outside', kind: ours({ RESTLESS_GRAPHQL_DIRECT: 'false' }) },
  strawchemy: { title: 'Strawchemy', kind: strawchemy },
  handwritten: { title: 'Hand-written', kind: handwritten },
  mesh: { title: 'Mesh', kind: mesh },
  tailcall: { title: 'Tailcall', kind: tailcall },
  baseline: { title: 'Baseline', kind: ours(), isBaseline: true },
  'baseline-bare': { title: 'Baseline, no hooks', kind: ours(), isBare: true, isBaseline: true },
} satisfies Record<string, Contender>;

export type ContenderName = keyof typeof TABLE;

export const CONTENDERS: Readonly<Record<ContenderName, Contender>> = TABLE;
export const CONTENDER_NAMES = Object.keys(TABLE) as ContenderName[];
export const OURS: readonly ContenderName[] = ['inside', 'outside'];
export const PEER_GATEWAYS: readonly ContenderName[] = ['handwritten', 'mesh', 'tailcall'];

/** Whether it is measured against the others, and not only against `inside`. */
export function isRival(name: ContenderName): boolean {
  return !CONTENDERS[name].isBare && !CONTENDERS[name].isBaseline;
}

export function whyUnable(name: ContenderName, task: Task, setup: Setup): string | undefined {
  const { kind } = CONTENDERS[name];
  return kind.whyAbsent?.() ?? kind.whyUnable?.(task, setup);
}

/** Gets the answer to one task. Whatever can be prepared beforehand has been. */
export type Call = () => Promise<Timed<unknown>>;

interface Entry {
  service: Service;
  server: Server;
}

export class Lineup implements AsyncDisposable {
  /** The application with its hooks and this checkout's companion. Its routes say what is right. */
  readonly server: Server;
  readonly #entries: ReadonlyMap<ContenderName, Entry>;

  private constructor(server: Server, entries: ReadonlyMap<ContenderName, Entry>) {
    this.server = server;
    this.#entries = entries;
  }

  static async start(names: readonly ContenderName[], setup: Setup, baseline?: string): Promise<Lineup> {
    const servers = new Map<string, Promise<Server>>();
    const serverFor = ({ isBare, isBaseline }: Contender): Promise<Server> => {
      const variant = { hasHooks: !isBare, checkout: (isBaseline && baseline) || REALISTIC.checkout };
      return getOrCreate(servers, JSON.stringify(variant), () => startServer(setup, variant));
    };
    const start = async (name: ContenderName): Promise<[ContenderName, Entry]> => {
      const server = await serverFor(CONTENDERS[name]);
      return [name, { server, service: await CONTENDERS[name].kind.start(server) }];
    };
    const entries = await Promise.all(
      names.filter((name) => !CONTENDERS[name].kind.whyAbsent?.()).map(start),
    );
    return new Lineup(await serverFor(CONTENDERS.inside), new Map(entries));
  }

  get names(): ContenderName[] {
    return [...this.#entries.keys()];
  }

  entry(name: ContenderName): Entry {
    const entry = this.#entries.get(name);
    if (!entry) throw new Error(`${CONTENDERS[name].title} is not running.`);
    return entry;
  }

  call(name: ContenderName, task: Task): Call {
    const { title, kind } = CONTENDERS[name];
    const { service, server } = this.entry(name);
    const prepared = prepare(service, kind.operation(task, server));
    return () =>
      timed(() => ask(prepared)).catch((cause: unknown) => {
        throw new Error(`${title} failed on ${titleOf(server)}.`, { cause });
      });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const entries = [...this.#entries.values()];
    await Promise.all(entries.map(({ service }) => service[Symbol.asyncDispose]()));
    const servers = new Set([this.server, ...entries.map(({ server }) => server)]);
    await Promise.all([...servers].map((server) => server.stop()));
  }
}
