import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { CONTENDER_NAMES, CONTENDERS, type ContenderName } from './contenders/lineup.ts';
import { STACKS, type Stack } from './demo/models.ts';
import { WORKLOADS, type Workload } from './demo/workloads.ts';
import { DATABASES, type Database } from './support/upstreams.ts';

const PARTS = ['latency', 'concurrent', 'growth'] as const;
const WORKLOAD_NAMES = WORKLOADS.map(({ name }) => name);

type Part = (typeof PARTS)[number];

export interface Options {
  parts: Part[];
  stacks: Stack[];
  databases: Database[];
  workloads: Workload[];
  contenders: ContenderName[];
  workers: number;
  /** Another checkout, built. */
  baseline: string | undefined;
  /** The folder of performance.md. */
  docs: string | undefined;
  quick: boolean;
  soak: boolean;
  large: boolean;
  /** How long the chosen measurement lasts, if not as long as it does by default. */
  seconds: number | undefined;
  help: boolean;
}

export const USAGE = `npm run -s bench -- [options] > report.md

Each list is separated by commas, and holds everything by default.
  --parts         latency     one client
                  concurrent  50 clients on different lists
                  growth      ten times the rows
  --stacks        ${STACKS.join(', ')}
  --databases     ${DATABASES.join(', ')}
  --workloads     ${WORKLOAD_NAMES.join(', ')}
  --contenders    ${CONTENDER_NAMES.join(', ')}
  --baseline DIR  also run the gateway and companion of another checkout, which must be built
  --docs DIR      rewrite the tables of performance.md there, and its chart
  --workers N     gunicorn workers (1)
  --quick         one round: checks the answers, and gives rough figures
  --seconds N     how long each workload is timed with one client at least (2), or a soak lasts (180)

Instead of the comparison, on SQLite:
  --large         sums, groups and limits on 500,000 rows, against plain SQL
  --soak          50 clients read and write, and the application is killed halfway`;

export function parseOptions(args: string[]): Options {
  const list = { type: 'string' } as const;
  const flag = { type: 'boolean' } as const;
  const { values } = parseArgs({
    args,
    options: {
      ...{ parts: list, stacks: list, databases: list, workloads: list, contenders: list },
      ...{ quick: flag, soak: flag, large: flag, help: flag },
      workers: { type: 'string', default: '1' },
      baseline: { type: 'string' },
      docs: { type: 'string' },
      seconds: { type: 'string' },
    },
  });
  const workloads = chosen('workloads', values.workloads, WORKLOAD_NAMES);
  const baseline = values.baseline && resolve(values.baseline);
  if (baseline && !existsSync(join(baseline, 'dist', 'cli.js')))
    throw new Error(`--baseline takes a built checkout, and ${baseline} has no dist/cli.js.`);
  const available = CONTENDER_NAMES.filter((name) => baseline || !CONTENDERS[name].isBaseline);
  return {
    parts: chosen('parts', values.parts, PARTS),
    stacks: chosen('stacks', values.stacks, STACKS),
    databases: chosen('databases', values.databases, DATABASES),
    workloads: WORKLOADS.filter(({ name }) => workloads.includes(name)),
    contenders: chosen('contenders', values.contenders, available),
    workers: wholeNumber('workers', values.workers, 1, 64),
    seconds: values.seconds === undefined ? undefined : wholeNumber('seconds', values.seconds, 1, 3600),
    baseline,
    docs: values.docs,
    quick: values.quick ?? false,
    soak: values.soak ?? false,
    large: values.large ?? false,
    help: values.help ?? false,
  };
}

function chosen<Name extends string>(flag: string, text: string | undefined, known: readonly Name[]): Name[] {
  const names = text?.split(',') ?? known;
  const unknown = names.find((name) => !known.includes(name as Name));
  if (unknown !== undefined) throw new Error(`--${flag} takes ${known.join(', ')}, and got "${unknown}".`);
  return known.filter((name) => names.includes(name));
}

function wholeNumber(flag: string, text: string, least: number, most: number): number {
  const value = Number(text);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new Error(`--${flag} takes a whole number from ${least} to ${most}, and got "${text}".`);
}
