import { messageOf } from '../src/errors.ts';
import { Lineup, PEER_GATEWAYS } from './contenders/lineup.ts';
import { writeDocs } from './docs.ts';
import { installPeerGateways, installStrawchemy } from './install.ts';
import { describeMachine } from './machine.ts';
import { type Options, parseOptions, USAGE } from './options.ts';
import { measureConcurrency } from './parts/concurrent.ts';
import { measureGrowth } from './parts/growth.ts';
import { measureLargeTable } from './parts/large.ts';
import { measureLatency } from './parts/latency.ts';
import { soak } from './soak.ts';
import { print } from './support/report.ts';
import type { Setup } from './support/upstreams.ts';
import { targetsTable, timesSection } from './tables.ts';
import { type Run, TARGETS } from './targets.ts';

async function measure(setup: Setup, options: Options): Promise<Run> {
  const { parts, contenders, baseline } = options;
  await using lineup = await Lineup.start(contenders, setup, baseline);
  return {
    setup,
    timings: parts.includes('latency') ? await measureLatency(lineup, options) : [],
    throughput: parts.includes('concurrent') ? await measureConcurrency(lineup, options) : undefined,
    growth:
      parts.includes('growth') && contenders.includes('inside') ? await measureGrowth(lineup, options) : [],
  };
}

async function compare(options: Options): Promise<void> {
  const { stacks, databases, workers, contenders, docs } = options;
  if (PEER_GATEWAYS.some((peer) => contenders.includes(peer))) installPeerGateways();
  if (contenders.includes('strawchemy')) await installStrawchemy();
  const runs: Run[] = [];
  for (const stack of stacks) {
    for (const database of databases) {
      const run = await measure({ stack, database, workers }, options);
      print(timesSection(run, contenders));
      runs.push(run);
    }
  }
  print('### Targets', targetsTable(runs, TARGETS));
  if (docs) writeDocs(docs, runs, contenders, await describeMachine(options));
}

function optionsOrExit(): Options {
  try {
    return parseOptions(process.argv.slice(2));
  } catch (error) {
    console.error(`${messageOf(error)}\n\n${USAGE}`);
    process.exit(2);
  }
}

// Exiting runs the handlers that end the child processes.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

const options = optionsOrExit();
if (options.help) {
  console.log(USAGE);
} else {
  if (options.soak) for (const stack of options.stacks) await soak(stack, options);
  else if (options.large) for (const stack of options.stacks) await measureLargeTable(stack, options);
  else await compare(options);
  print('### Machine', await describeMachine(options));
}
