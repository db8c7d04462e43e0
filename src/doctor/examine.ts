import type { MaybePromise } from '../collections.ts';
import type { Way } from '../datamodel/graph.ts';
import { GatewayError } from '../errors.ts';
import type { OnProgress } from '../infer/progress.ts';
import { buildSchema } from '../schema/build.ts';
import { openReader } from '../source/rest/open-reader.ts';
import { Session } from '../upstream/session/session.ts';
import type { Connection } from '../upstream/startup/connection.ts';
import { type Describe, discover, type Upstream } from '../upstream/upstream.ts';
import { checkColumns } from './check-columns.ts';
import { checkEmbedding } from './check-embedding.ts';
import { checkForeignKeys } from './check-foreign-keys.ts';
import { checkPaging } from './check-paging.ts';
import { checkReads } from './check-reads.ts';
import { checkRelations } from './check-relations.ts';
import { checkDroppedRows, checkMasks, checkPageOrder, noteBlindSpot } from './check-reply-hooks.ts';
import {
  checkAddress,
  checkFilters,
  checkLimit,
  checkLine,
  checkSort,
  checkUnpagedReads,
} from './check-request-hooks.ts';
import { checkRowCalls } from './check-row-calls.ts';
import { checkRpc, findRpcRoutes, type RpcRoutes } from './check-rpc.ts';
import { checkSingleReads } from './check-single-reads.ts';
import { type Finding, note } from './finding.ts';
import { findingFromDoubt, findingFromWarning, notePartlyServed } from './left-out.ts';
import { attempt, type Sample, takeSample } from './sample.ts';

export interface Examination {
  upstream: Upstream;
  models: { sample: Sample; rpc: RpcRoutes }[];
  findings: Finding[];
}

type Check = (sample: Sample, samples: readonly Sample[]) => MaybePromise<Finding[]>;

const EVERY_WAY = ['sql', 'view', 'rest'] as const;
/** The server's own serializer and postprocessors make the rows. */
const SERIALIZED = ['view', 'rest'] as const;
const OUTSIDE = ['rest'] as const;

/**
 * Each check, with the ways of reading that it matters to. It runs on every model before the next
 * begins, since filters need the names that `checkColumns` learns.
 */
const CHECKS: readonly (readonly [Check, readonly Way['reads'][]])[] = [
  [checkReads, SERIALIZED],
  [checkColumns, SERIALIZED],
  [checkFilters, OUTSIDE],
  [checkSort, OUTSIDE],
  [checkLimit, OUTSIDE],
  [checkUnpagedReads, OUTSIDE],
  [checkLine, OUTSIDE],
  [checkAddress, EVERY_WAY],
  [checkDroppedRows, OUTSIDE],
  [checkPageOrder, OUTSIDE],
  [checkMasks, SERIALIZED],
  [checkPaging, OUTSIDE],
  [checkRelations, OUTSIDE],
  [checkForeignKeys, OUTSIDE],
  [checkSingleReads, OUTSIDE],
  [checkEmbedding, EVERY_WAY],
];

/** Opens the upstream as `serve` does, then reads each model with the gateway's own credentials. */
export async function examine(
  connection: Connection,
  describe?: Describe,
  onProgress: OnProgress = () => {},
): Promise<Examination> {
  const [warnings, doubts] = [new Set<string>(), new Set<string>()];
  const warn = (warning: string): void => void warnings.add(warning);
  const describeApart: Describe | undefined =
    describe && ((probe) => describe(probe, (doubt) => doubts.add(doubt)));
  const upstream = await discover(connection, warn, describeApart);
  buildSchema(upstream.graph, upstream.config, warn);
  const all = [...upstream.graph.models.values()];
  const findings = [
    ...[...doubts].map(findingFromDoubt),
    ...[...warnings].map((warning) => findingFromWarning(warning, upstream)),
    ...all.flatMap((model) => notePartlyServed(model, all)),
    ...noteBlindSpot(all),
  ];

  const models: Examination['models'] = [];
  // One model at a time: the server may be in production, and a long queue would be turned away.
  for (const model of all) {
    onProgress({ step: `Reading ${model.name}`, done: models.length, total: all.length });
    const reader = openReader(new Session(upstream, { credentials: {}, borrowsCredentials: true }));
    const sample =
      model.allows.has('read') && !model.servedBy ? await takeSample(reader, model) : { reader, model };
    const rpc = await findRpcRoutes(upstream, model);
    models.push({ sample, rpc });
    findings.push(...checkRpc(upstream, model, rpc));
  }

  const samples = models.map(({ sample }) => sample);
  for (const [done, [check, ways]] of CHECKS.entries()) {
    onProgress({ step: 'Looking for hooks', done, total: CHECKS.length });
    for (const sample of samples.filter(({ model }) => ways.includes(model.way.reads)))
      findings.push(...(await run(check, sample, samples)));
  }
  findings.push(...(await checkRowCalls(upstream)));
  const distinct = new Map(findings.map((finding) => [JSON.stringify(finding), finding]));
  return { upstream, models, findings: [...distinct.values()] };
}

async function run(check: Check, sample: Sample, samples: readonly Sample[]): Promise<Finding[]> {
  const outcome = await attempt(Promise.resolve(check(sample, samples)));
  if (!(outcome instanceof GatewayError)) return outcome;
  return [
    note(sample.model.name, `A check could not finish. ${outcome.message}`, "See the application's log."),
  ];
}
