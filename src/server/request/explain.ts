import { groupBy } from '../../collections.ts';
import type { Graph, Model } from '../../datamodel/graph.ts';
import { asObject, type JsonObject } from '../../json.ts';
import type { Exchange } from '../../upstream/http/client.ts';
import { type Reply, TransportError } from '../../upstream/http/transport.ts';
import type { Upstream } from '../../upstream/upstream.ts';

/** One request that the application handled. Times are milliseconds, and `start` counts from the operation's. */
interface Step {
  model?: string;
  path?: string;
  way: string;
  why?: string;
  /** The hook that forces a request for each row. */
  hook?: string;
  rows?: number;
  start: number;
  ms: number;
  sql: { text: string; ms: number }[];
}

/** One HTTP exchange with the application. A call of the batch route has many steps. */
interface Call {
  subject?: string;
  method: string;
  path: string;
  /** The HTTP status, or how the exchange failed. */
  status: number | string;
  bytes: number;
  start: number;
  ms: number;
  steps: Step[];
}

interface Advice {
  message: string;
  model?: string;
  hook?: string;
  setting?: string;
}

/** What a caller gets as `extensions.explain`. */
export interface Explanation {
  ms: number;
  calls: Call[];
  advice: Advice[];
}

const SILENT_COMPANION: Advice = {
  message:
    'To see the SQL and the requests inside a batch, pass explain=True to Companion(). An older companion must be upgraded first.',
};

/** Gathers what one operation cost. */
export class Explainer {
  readonly #upstream: Upstream;
  readonly #startedAt = performance.now();
  readonly #calls: Call[] = [];
  #lacksDetail = false;

  constructor(upstream: Upstream) {
    this.#upstream = upstream;
  }

  /** To be told of each exchange as it ends. */
  note({ request: { method, url, subject }, outcome, milliseconds }: Exchange): void {
    const { root, graph } = this.#upstream;
    const path = url.slice(root.length);
    const [start, ms] = [tenths(performance.now() - milliseconds - this.#startedAt), tenths(milliseconds)];
    const call: Call = { subject, method, path, status: 0, bytes: 0, start, ms, steps: [] };
    this.#calls.push(call);
    if (outcome instanceof TransportError) {
      call.status = outcome.fault;
      return;
    }
    Object.assign(call, { status: outcome.status, bytes: outcome.bytes });
    if (path !== graph.batchPath) {
      call.steps = [restStep(call, outcome, graph)];
      return;
    }
    const { explain, results } = asObject(outcome.body);
    if (Array.isArray(explain)) call.steps = explain.map((entry) => batchStep(asObject(entry), start));
    else this.#lacksDetail ||= results !== undefined;
  }

  finish(): Explanation {
    const calls = this.#calls.toSorted((left, right) => left.start - right.start);
    const advice = [
      ...adviceOn(calls.flatMap(({ steps }) => steps)),
      ...(this.#lacksDetail ? [SILENT_COMPANION] : []),
    ];
    return { ms: tenths(performance.now() - this.#startedAt), calls, advice };
  }
}

function tenths(milliseconds: unknown): number {
  return typeof milliseconds === 'number' ? Math.round(milliseconds * 10) / 10 : 0;
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

function batchStep(
  { model, path, way, why, hook, rows, start, ms, sql }: JsonObject,
  batchStart: number,
): Step {
  return {
    model: textOf(model),
    path: textOf(path),
    way: String(way),
    why: textOf(why),
    hook: textOf(hook),
    rows: typeof rows === 'number' ? rows : undefined,
    start: tenths(batchStart + tenths(start)),
    ms: tenths(ms),
    sql: (Array.isArray(sql) ? sql : [])
      .map(asObject)
      .map((each) => ({ text: String(each.text), ms: tenths(each.ms) })),
  };
}

function restStep({ path, start, ms }: Call, { status, body }: Reply, graph: Graph): Step {
  const route = `${path.split('?', 1)[0]}/`;
  const model = [...graph.models.values()].find(
    ({ apis, embeddedOnly }) =>
      !embeddedOnly && Object.values(apis).some((api) => route.startsWith(`${api.path}/`)),
  );
  const { objects, data } = asObject(body);
  const list = objects ?? data;
  const rows = Array.isArray(list) ? list.length : Number(status < 300 && body !== undefined);
  return { model: model?.name, way: 'rest', why: model && whyOverRest(model), rows, start, ms, sql: [] };
}

function whyOverRest({ way, singleReads }: Model): string {
  if (way.reads === 'rest' && way.why) return way.why;
  return singleReads ? 'singleReads is on for it' : (way.why ?? 'the companion cannot serve this request');
}

function adviceOn(steps: readonly Step[]): Advice[] {
  const forced = groupBy(
    steps.filter(({ hook }) => hook),
    ({ model }) => model,
  );
  return [...forced].map(([model, ofModel]) => {
    const hook = ofModel[0]?.hook;
    const setting = `models.${model}.singleReads`;
    const message =
      `${hook} forces a request for each ${model} row behind a relation, ${ofModel.length} here. ` +
      `If the guards on the list of ${model} rows are enough for relations, set ${setting}: false.`;
    return { message, model, hook, setting };
  });
}
