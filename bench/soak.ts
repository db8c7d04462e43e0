// Many clients read and write for minutes, and halfway the backend is killed and started again.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Backend } from '../scripts/backend.ts';
import { range, sum } from '../src/collections.ts';
import { startOurs } from './contenders/ours.ts';
import type { Stack } from './demo/models.ts';
import { CLIENTS } from './demo/workloads.ts';
import type { Options } from './options.ts';
import { NO_ANSWER, OK, SoakClient, type Tally, UNCODED } from './soak/client.ts';
import { Ledger, storedComputers } from './soak/ledger.ts';
import { judgeGrowth, watchMemory } from './soak/memory.ts';
import { figure, print, progress, table, type Verdict, verdictsTable } from './support/report.ts';
import { startServer } from './support/upstreams.ts';

const PHASES = ['Before the kill', 'During the outage', 'After the restart'] as const;
type Phase = (typeof PHASES)[number];

const OUTAGE_MS = 2000;

/** Prints its report, and sets the exit code if a check fails. */
export async function soak(stack: Stack, { seconds = 180, workers }: Options): Promise<void> {
  progress(`Soak, ${stack}: ${CLIENTS} clients for ${seconds} s`);
  await using server = await startServer({ stack, database: 'sqlite', workers });
  await using gateway = await startOurs(server);

  const tallies: Record<Phase, Tally> = {
    'Before the kill': new Map(),
    'During the outage': new Map(),
    'After the restart': new Map(),
  };
  let phase: Phase = 'Before the kill';
  const deadline = Date.now() + seconds * 1000;
  const goesOn = (): boolean => Date.now() < deadline && gateway.isRunning();
  const ledger = new Ledger();
  const runClient = async (number: number): Promise<void> => {
    const client = new SoakClient(number, gateway, ledger);
    while (goesOn()) {
      const [startedIn, outcome] = [phase, await client.step()];
      // An operation that the outage touched at either end belongs to it.
      const tally = tallies[startedIn === phase ? phase : 'During the outage'];
      tally.set(outcome, (tally.get(outcome) ?? 0) + 1);
    }
  };
  const [memory] = await Promise.all([
    watchMemory(gateway, seconds, goesOn),
    sleep(seconds * 500).then(() => crash(server, (next) => (phase = next))),
    ...range(1, CLIENTS).map(runClient),
  ]);

  const outcomes = [...new Set(PHASES.flatMap((name) => [...tallies[name].keys()]))].sort();
  print(
    `### Soak: ${stack}, ${CLIENTS} clients, ${seconds} s`,
    table(
      ['Outcome', ...PHASES],
      outcomes.map((outcome) => [outcome, ...PHASES.map((name) => figure(tallies[name].get(outcome) ?? 0))]),
    ),
  );

  const lost = ledger.discrepancies(await storedComputers(stack, server.databaseUrl));
  const verdicts = [
    {
      target: 'The gateway keeps running',
      measured: gateway.isRunning() ? 'running' : 'exited',
      isMet: gateway.isRunning(),
    },
    {
      target: 'Every acknowledged write is in the database',
      measured: [`${figure(ledger.acknowledged)} row writes, ${lost.length} lost`, ...lost.slice(0, 3)].join(
        '; ',
      ),
      isMet: ledger.acknowledged > 0 && lost.length === 0,
    },
    ...judgeOutcomes(tallies),
    ...judgeGrowth(memory),
  ];
  print(verdictsTable(verdicts));
  if (!gateway.isRunning()) console.error(gateway.output().slice(-4000));
  if (verdicts.some(({ isMet }) => !isMet)) process.exitCode = 1;
}

async function crash(server: Backend, enter: (phase: Phase) => void): Promise<void> {
  progress('Killing the backend');
  enter('During the outage');
  await server.kill();
  await sleep(OUTAGE_MS);
  await server.start();
  enter('After the restart');
}

function judgeOutcomes(tallies: Record<Phase, Tally>): Verdict[] {
  const failuresIn = (tally: Tally): number => sum([...tally.values()]) - (tally.get(OK) ?? 0);
  const uncoded = sum(
    PHASES.flatMap((name) => [UNCODED, NO_ANSWER].map((kind) => tallies[name].get(kind) ?? 0)),
  );
  const outside = failuresIn(tallies['Before the kill']) + failuresIn(tallies['After the restart']);
  const recovered = tallies['After the restart'].get(OK) ?? 0;
  return [
    { target: 'Every failure is an error with a code', measured: `${uncoded} without`, isMet: uncoded === 0 },
    { target: 'Nothing fails outside the outage', measured: `${outside} failed`, isMet: outside === 0 },
    {
      target: 'The gateway recovers by itself',
      measured: `${figure(recovered)} answers since`,
      isMet: recovered > 0,
    },
  ];
}
