import { messageOf } from '../src/errors.ts';
import { PEERS } from './contenders/lineup.ts';
import type { Stack } from './demo/models.ts';
import { compileServers, installPeers } from './install.ts';
import { printMachine } from './machine.ts';
import { type Options, type Part, parseOptions, USAGE } from './options.ts';
import { measureConcurrency } from './parts/concurrent.ts';
import { measureGrowth } from './parts/growth.ts';
import { measureLatency } from './parts/latency.ts';
import { measureReplay } from './parts/replay.ts';
import { measureStartup } from './parts/startup.ts';
import { soak } from './soak.ts';
import { printVerdicts, type Verdict } from './support/report.ts';

/** Each prints its tables, and says how the targets that it covers came out. */
const PARTS: Record<Part, (stack: Stack, options: Options) => Promise<Verdict[]>> = {
  latency: (stack, options) => measureLatency(stack, 1, options),
  scale: (stack, options) => measureLatency(stack, 10, options),
  concurrent: measureConcurrency,
  replay: measureReplay,
  growth: measureGrowth,
  startup: measureStartup,
};

async function benchmark(options: Options): Promise<void> {
  if (PEERS.some((peer) => options.contenders.includes(peer))) installPeers();
  compileServers();
  const verdicts: Verdict[] = [];
  for (const part of options.parts) {
    for (const stack of options.stacks) verdicts.push(...(await PARTS[part](stack, options)));
  }
  printVerdicts(verdicts);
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
  else await benchmark(options);
  await printMachine(options);
}
