import type { Model } from '../datamodel/graph.ts';
import { rpcPath } from '../upstream/companion/rpc-routes.ts';
import { Probe } from '../upstream/startup/probe.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { type Finding, problem } from './finding.ts';

export interface RpcRoutes {
  /** How many methods and properties the schema has. */
  expected: number;
  /** Those that the server has no route for. */
  missing: string[];
}

/** OPTIONS shows that a route exists, and runs none of the application's code. */
export async function findRpcRoutes(upstream: Upstream, model: Model): Promise<RpcRoutes> {
  const probe = new Probe(upstream);
  const properties = [...model.fields.values()].filter((field) => field.kind === 'property');
  const members = [...model.methods.values(), ...properties].filter(
    (member) => member.model === model && !member.hidden,
  );
  const missing = await Promise.all(
    members.map(async (member) => {
      const kind = 'kind' in member ? 'property' : 'method';
      const path = rpcPath(upstream.rpcPrefix, kind, { model, key: '1', name: member.name });
      return (await probe.ask('OPTIONS', upstream.root + path)).status === 404 ? [member.name] : [];
    }),
  );
  return { expected: members.length, missing: missing.flat() };
}

export function checkRpc(
  { dialect, rpcPrefix }: Upstream,
  model: Model,
  { expected, missing }: RpcRoutes,
): Finding[] {
  if (missing.length === 0) return [];
  const which =
    missing.length === expected && expected > 1 ? 'any of its methods and properties' : missing.join(', ');
  const remedy =
    dialect.name === 'classic'
      ? 'Call register_rpc_blueprint() on the DataModel'
      : 'Expose them with the companion, and let its routes through any proxy';
  return [
    problem(
      model.name,
      `There is no RPC route below ${rpcPrefix || '/'} for ${which}.`,
      `${remedy}. If the routes have another prefix, set rpcPrefix.`,
    ),
  ];
}
