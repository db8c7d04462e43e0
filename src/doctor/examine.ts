import type { MaybePromise } from '../collections.ts';
import { GatewayError } from '../errors.ts';
import { buildSchema } from '../schema/build.ts';
import { openReader } from '../source/rest/open-reader.ts';
import type { Connection } from '../upstream/connection.ts';
import { Session } from '../upstream/session.ts';
import { type Describe, discover, type Upstream } from '../upstream/upstream.ts';
import { checkColumns, checkProxies } from './check-columns.ts';
import { checkEmbedding } from './check-embedding.ts';
import { checkForeignKeys } from './check-foreign-keys.ts';
import { checkPaging } from './check-paging.ts';
import { checkReads } from './check-reads.ts';
import { checkRpc, findRpcRoutes, type RpcRoutes } from './check-rpc.ts';
import { checkSingleReads } from './check-single-reads.ts';
import { type Finding, note } from './finding.ts';
import { attempt, type Sample, takeSample } from './sample.ts';
import { findingFromWarning } from './startup-findings.ts';

export interface Examination {
  upstream: Upstream;
  models: { sample: Sample; rpc: RpcRoutes }[];
  findings: Finding[];
}

type Check = (sample: Sample, samples: readonly Sample[]) => MaybePromise<Finding[]>;

/** Each runs on every model before the next begins, since filters need the names that `checkColumns` learns. */
const CHECKS: readonly Check[] = [
  checkReads,
  checkColumns,
  checkProxies,
  checkPaging,
  checkForeignKeys,
  checkSingleReads,
  checkEmbedding,
];

/** Opens the upstream as `serve` does, then reads each model with the gateway's own credentials. */
export async function examine(connection: Connection, describe?: Describe): Promise<Examination> {
  const warnings = new Set<string>();
  const warn = (warning: string): void => void warnings.add(warning);
  const upstream = await discover(connection, warn, describe);
  buildSchema(upstream.graph, upstream.config, warn);
  const findings = [...warnings].map(findingFromWarning);

  const models: Examination['models'] = [];
  // One model at a time: the server may be in production, and a long queue would be turned away.
  for (const model of upstream.graph.models.values()) {
    const reader = openReader(new Session(upstream, { credentials: {}, borrowsCredentials: true }));
    const sample = model.allows.has('read') ? await takeSample(reader, model) : { reader, model };
    const rpc = await findRpcRoutes(upstream, model);
    models.push({ sample, rpc });
    findings.push(...checkRpc(upstream, model, rpc));
  }

  const samples = models.map(({ sample }) => sample);
  for (const check of CHECKS) {
    for (const sample of samples) findings.push(...(await run(check, sample, samples)));
  }
  return { upstream, models, findings };
}

async function run(check: Check, sample: Sample, samples: readonly Sample[]): Promise<Finding[]> {
  const outcome = await attempt(Promise.resolve(check(sample, samples)));
  if (!(outcome instanceof GatewayError)) return outcome;
  return [
    note(sample.model.name, `A check could not finish. ${outcome.message}`, "See the application's log."),
  ];
}
