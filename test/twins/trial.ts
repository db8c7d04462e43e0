// Sends each generated operation to both twins, and notes whatever tells them apart or changes a hidden value.
import { request } from 'node:http';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { startBackend } from '../../scripts/backend.ts';
import { ROOT, type Stack } from '../../scripts/python-env.ts';
import { type Json, startGateway, type TestGateway } from '../support/gateway.ts';
import { readBatch, writeBatch } from './batches.ts';
import { Dice } from './dice.ts';
import { mutation, query } from './operations.ts';
import { type RestCall, restCall } from './rest-calls.ts';
import { type Draw, Vocabulary } from './vocabulary.ts';

export interface Trial {
  stack: Stack;
  seed: number;
  /** The numbers of the applications to draw. Each depends only on the seed and its number. */
  draws: number[];
  operationsPerDraw: number;
  /** The kinds of guard to draw from; all by default. */
  guards?: string[];
  /** A joined companion file, in place of the package. */
  companion?: string;
}

export type Kind = 'query' | 'mutation' | 'read batch' | 'write batch' | 'REST';

export interface Finding {
  kind: Kind;
  guards: string[];
  /** All that is needed to understand and repeat it. */
  report: string;
}

export interface Outcome {
  /** `fruitful` counts the reads that hold a row, and the writes that changed one. */
  tally: Record<Kind, { sent: number; fruitful: number }>;
  /** The kinds of guard that were drawn. */
  guards: Set<string>;
  kindsOfGuard: number;
  /** The shortest first. */
  findings: Finding[];
}

interface Operation {
  kind: Kind;
  text: string;
  writes: boolean;
  send(headers: Record<string, string>): Promise<unknown>;
}

const TWINS = ['a', 'b'];
const WRITES_BETWEEN_RESETS = 12;
const HOLDS_A_ROW = /"id":"?\w|[cC]ount":[1-9]|"keys":\[\[[^\]]|"figures":\[\[[1-9["]/;

export async function runTrial(trial: Trial): Promise<Outcome> {
  const backend = await startBackend({
    stack: trial.stack,
    app: join(ROOT, 'test', 'apps', 'twins', 'server.py'),
    env: { TWINS_COMPANION: trial.companion ?? '', PYTHONHASHSEED: '0' },
  });
  const none = () => ({ sent: 0, fruitful: 0 });
  const outcome: Outcome = {
    tally: { query: none(), mutation: none(), 'read batch': none(), 'write batch': none(), REST: none() },
    guards: new Set(),
    kindsOfGuard: 0,
    findings: [],
  };
  try {
    for (const number of trial.draws) await tryDraw(trial, backend.url, number, outcome);
  } catch (cause) {
    throw new Error(`The trial stopped. The server printed:\n${backend.output()}`, { cause });
  } finally {
    await backend.stop();
  }
  outcome.findings.sort((one, other) => one.report.length - other.report.length);
  return outcome;
}

async function tryDraw(trial: Trial, url: string, number: number, outcome: Outcome): Promise<void> {
  const command = async (name: string, body = {}): Promise<Json> => {
    const reply = await call(url, { method: 'POST', path: `/__twins/${name}`, body }, {});
    if (reply.status !== 200) throw new Error(`${name} failed in draw ${number}`);
    return reply.body;
  };
  const draw: Draw = await command('draw', { seed: trial.seed, number, only: trial.guards });
  for (const guard of draw.guards) outcome.guards.add(guard);
  outcome.kindsOfGuard = draw.kindsOfGuard;
  const datamodel = await call(url, { method: 'GET', path: '/api/flask-restless-datamodel' }, {});
  const { features = [] } = datamodel.body.FlaskRestlessDatamodel.batch;
  const words = new Vocabulary(
    new Dice(`${trial.seed} ${number}`),
    draw,
    trial.stack === 'classic',
    features,
  );
  const gateway = await startGateway(url, {
    direct: true,
    trustEmbedded: [],
    forwardHeaders: ['authorization', 'x-twin'],
    logLevel: 'silent',
  });

  const restType = words.isClassic ? 'application/json' : 'application/vnd.api+json';
  let writes = 0;
  async function attempt({ kind, text, send, writes: mayWrite }: Operation): Promise<void> {
    const sendToBoth = (authorization: string) =>
      Promise.all(TWINS.map((twin) => send({ authorization, 'x-twin': twin })));
    // Whatever is kept from the read of someone who sees everything must not reach the guest.
    if (!mayWrite && words.dice.chance(0.1)) await sendToBoth('owner');
    const [a, b] = await sendToBoth('guest');
    const audit = mayWrite ? await command('audit') : { harm: [], drift: [] };
    outcome.tally[kind].sent++;
    if (mayWrite ? audit.hasWritten : HOLDS_A_ROW.test(JSON.stringify(a))) outcome.tally[kind].fruitful++;

    const problems = [
      ...(isDeepStrictEqual(a, b)
        ? []
        : [`a answers ${JSON.stringify(a)}`, `b answers ${JSON.stringify(b)}`]),
      ...audit.harm.map((change: string) => `a protected value has changed in ${change}`),
      ...audit.drift.map((change: string) => `the twins now differ in ${change}`),
    ];
    if (problems.length > 0) {
      const title = `${kind} in draw ${number} of seed ${trial.seed}, with ${draw.guards.join(' + ')}`;
      const report = [title, ...draw.hooks.map((hook) => `- ${hook}`), text, ...problems].join('\n  ');
      outcome.findings.push({ kind, guards: draw.guards, report });
    }
    if (mayWrite && (problems.length > 0 || ++writes % WRITES_BETWEEN_RESETS === 0)) await command('reset');
  }

  try {
    for (let count = 0; count < trial.operationsPerDraw; count++) {
      await attempt(nextOperation(words, url, gateway));
      if (count % 5 === 0) await attempt(posted('REST', url, restCall(words), restType));
    }
  } finally {
    await gateway.gateway.close();
  }
}

function nextOperation(words: Vocabulary, url: string, gateway: TestGateway): Operation {
  const { dice, draw } = words;
  const batch = (kind: Kind, body: object) => {
    const prefix = dice.chance(draw.hasFrontRule ? 0.8 : 0.02) ? dice.pick(['/x', '/static/..']) : '';
    return posted(kind, url, { method: 'POST', path: `${prefix}/api/flask-restless-batch`, body });
  };
  return dice.oneOf(
    [3, () => asked('query', gateway, query(words))],
    [2, () => asked('mutation', gateway, mutation(words))],
    [3, () => batch('read batch', readBatch(words))],
    [2, () => batch('write batch', writeBatch(words))],
  );
}

function asked(kind: Kind, gateway: TestGateway, text: string): Operation {
  async function send(headers: Record<string, string>) {
    const first = await gateway.run(text, {}, headers);
    // Fields fail in the order in which their calls come back.
    first.errors?.sort((one, other) => String(one.path).localeCompare(String(other.path)));
    const after = Object.values<Json>(first.data ?? {})[0]?.pageInfo?.endCursor;
    return after ? [first, await gateway.run(text, { after }, headers)] : first;
  }
  return { kind, text, send, writes: kind === 'mutation' };
}

function posted(kind: Kind, url: string, sent: RestCall, type = 'application/json'): Operation {
  return {
    kind,
    text: `${sent.method} ${decodeURIComponent(sent.path)} ${JSON.stringify(sent.body) ?? ''}`,
    writes: kind === 'REST' ? sent.method !== 'GET' : kind === 'write batch',
    send: (headers) => call(url, sent, { ...headers, accept: type, 'content-type': type }),
  };
}

/** `fetch` would tidy the path, and takes several times as long. */
function call(url: string, { method, path, body }: RestCall, headers: Record<string, string>): Promise<Json> {
  const content = JSON.stringify(body) ?? '';
  const options = { method, path, headers: { ...headers, 'content-length': Buffer.byteLength(content) } };
  return new Promise((resolve, reject) => {
    request(url, options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      const {
        statusCode: status,
        headers: { location },
      } = response;
      // SQLAlchemy lists a cycle's objects by their addresses in memory.
      const steady = text.replace(/(Circular dependency detected\.)[^"]*/g, '$1');
      const body = /^[[{]/.test(steady) ? JSON.parse(steady) : steady;
      // NG takes these from a set, in the order of their addresses in memory.
      body.included?.sort((one: Json, other: Json) =>
        (one.type + one.id).localeCompare(other.type + other.id),
      );
      resolve({ status, location, body });
    })
      .on('error', reject)
      .end(content);
  });
}
