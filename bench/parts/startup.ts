// How our start grows with the models. A replayed upstream takes the server's share out of it.
import { join } from 'node:path';
import { ask, prepare } from '../contenders/gateway.ts';
import { startOurs } from '../contenders/ours.ts';
import { assertSame } from '../demo/answers.ts';
import type { Stack } from '../demo/models.ts';
import type { Options } from '../options.ts';
import { BENCH } from '../support/paths.ts';
import { figure, mebibytes, milliseconds, printTable, progress, type Verdict } from '../support/report.ts';
import { interleave, median, timed } from '../support/timing.ts';
import { replayed, startRelay, startServer, type Upstream } from '../support/upstreams.ts';
import { judgeTenfold } from './tenfold.ts';

interface Start {
  /** From starting the process until it listens: Node.js and the imports, whatever the models. */
  boot: number;
  /** From then until the schema is ready. */
  schema: number;
  firstAnswer: number;
  peakBytes: number;
}

interface LogLine {
  time: string;
  msg: string;
  models?: number;
}

const FEW = 50;
const MANY = 500;

export async function measureStartup(stack: Stack, { workers, quick }: Options): Promise<Verdict[]> {
  progress(`Start-up, ${stack}`);
  const serve = (models: number) =>
    startServer(stack, {
      app: join(BENCH, 'apps', 'many_models.py'),
      workers,
      env: { MODELS: String(models) },
    });
  await using smallServer = await serve(FEW);
  await using largeServer = await serve(MANY);
  await using smallRelay = await startRelay(smallServer, 'replay');
  await using largeRelay = await startRelay(largeServer, 'replay');
  const applications = [
    { models: FEW, server: smallServer, relay: smallRelay },
    { models: MANY, server: largeServer, relay: largeRelay },
  ];

  // This makes the recordings, and warms the servers up.
  for (const { models, relay } of applications) await start(relay, models);
  const real = await interleave(applications, { least: 1 }, ({ models, server }) => start(server, models));
  const alone = await interleave(applications, { least: quick ? 1 : 3 }, ({ models, relay }) =>
    replayed(relay, () => start(relay, models)),
  );
  const typical = (starts: Start[] | undefined, key: keyof Start): number =>
    median(starts?.map((one) => one[key]) ?? []);

  printTable(
    `Start-up: ${stack}`,
    ['Models', 'Boot ms', 'Schema ms, real server', 'Schema ms, replayed', 'First answer ms', 'Peak MiB'],
    applications.map((application) => [
      figure(application.models),
      milliseconds(typical(alone.get(application), 'boot')),
      milliseconds(typical(real.get(application), 'schema')),
      milliseconds(typical(alone.get(application), 'schema')),
      milliseconds(typical(alone.get(application), 'firstAnswer')),
      mebibytes(typical(alone.get(application), 'peakBytes')),
    ]),
    [
      "The gateway's time is the replayed schema and the first answer. Boot is left out, as it would hide growth.",
    ],
  );
  const [small = Number.NaN, large = Number.NaN] = [...alone.values()].map((starts) =>
    median(starts.map(({ schema, firstAnswer }) => schema + firstAnswer)),
  );
  return [judgeTenfold(`${stack}, start-up from ${FEW} to ${MANY} models`, small, large)];
}

async function start(upstream: Upstream, models: number): Promise<Start> {
  const spawned = Date.now();
  await using gateway = await startOurs(upstream);
  const operation = { query: '{ item1(id: 1) { name parent { name } } }' };
  const [firstAnswer, answer] = await timed(() => ask(prepare(gateway, operation)));
  assertSame(`Ours (${models} models)`, answer, { name: 'Item1', parent: { name: 'Item0' } });

  // Its log has the exact moments; polling /readyz would only come near them.
  const lines = gateway.output().match(/^\{.*\}$/gm) ?? [];
  const log = lines.map((line): LogLine => JSON.parse(line));
  const [listening, ready] = ['listening', 'schema ready'].map((text) => log.find(({ msg }) => msg === text));
  if (!listening || ready?.models !== models)
    throw new Error(`The gateway did not log a schema of ${models} models:\n${gateway.output()}`);
  return {
    boot: Date.parse(listening.time) - spawned,
    schema: Date.parse(ready.time) - Date.parse(listening.time),
    firstAnswer,
    peakBytes: gateway.peakResidentBytes() ?? Number.NaN,
  };
}
