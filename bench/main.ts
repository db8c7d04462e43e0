import { writeFileSync } from 'node:fs';
import { messageOf } from '../src/errors.ts';
import { drawChart } from './chart.ts';
import { Lineup, PEER_GATEWAYS } from './contenders/lineup.ts';
import type { Stack } from './demo/models.ts';
import { installPeerGateways, installStrawchemy } from './install.ts';
import { printMachine } from './machine.ts';
import { type Options, parseOptions, USAGE } from './options.ts';
import { measureConcurrency } from './parts/concurrent.ts';
import { measureGrowth } from './parts/growth.ts';
import { measureLargeTable } from './parts/large.ts';
import { measureLatency, type Timings } from './parts/latency.ts';
import { soak } from './soak.ts';
import { printVerdicts, type Verdict } from './support/report.ts';
import { startServer } from './support/upstreams.ts';
import { judgeLatency, judgeThroughput } from './targets.ts';

async function benchmark(options: Options): Promise<void> {
  const { parts, contenders, chart } = options;
  const compares = parts.includes('latency') || parts.includes('concurrent');
  if (compares && PEER_GATEWAYS.some((peer) => contenders.includes(peer))) installPeerGateways();
  if (compares && contenders.includes('strawchemy')) await installStrawchemy();
  const verdicts: Verdict[] = [];
  const latencies = new Map<Stack, Timings[]>();
  for (const stack of options.stacks) {
    if (compares) {
      await using server = await startServer(stack, options.workers);
      await using lineup = await Lineup.start(contenders, server);
      if (parts.includes('latency')) latencies.set(stack, await measureLatency(server, lineup, options));
      if (parts.includes('concurrent'))
        verdicts.push(...judgeThroughput(stack, await measureConcurrency(server, lineup, options)));
    }
    if (parts.includes('large')) verdicts.push(...(await measureLargeTable(stack, options)));
    if (parts.includes('growth')) verdicts.push(...(await measureGrowth(stack, options)));
  }
  printVerdicts([...[...latencies].flatMap(([stack, results]) => judgeLatency(stack, results)), ...verdicts]);
  if (chart) writeFileSync(chart, drawChart(latencies, contenders));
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
