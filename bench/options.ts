import { parseArgs } from 'node:util';
import { CONTENDERS, type ContenderName } from './contenders/lineup.ts';
import { STACKS, type Stack } from './demo/models.ts';
import { WORKLOADS, type Workload } from './demo/workloads.ts';

const PARTS = ['latency', 'concurrent', 'large', 'growth'] as const;
const WORKLOAD_NAMES = WORKLOADS.map(({ name }) => name);

type Part = (typeof PARTS)[number];

export interface Options {
  parts: Part[];
  stacks: Stack[];
  workloads: Workload[];
  contenders: ContenderName[];
  workers: number;
  chart: string | undefined;
  quick: boolean;
  soak: boolean;
  /** How long the chosen measurement lasts, if not as long as it does by default. */
  seconds: number | undefined;
  help: boolean;
}

export const USAGE = `npm run -s bench -- [options] > report.md

Each list is separated by commas, and holds everything by default.
  --parts       latency     one client
                concurrent  50 clients on different lists
                large       sums, groups and limits on 500,000 rows
                growth      ten times the rows, saved rows and models
  --stacks      ${STACKS.join(', ')}
  --workloads   ${WORKLOAD_NAMES.join(', ')}
  --contenders  ${CONTENDERS.join(', ')}
  --workers N   gunicorn workers (1)
  --chart FILE  draw the list reads there, as SVG
  --quick       few rounds: checks the answers, and gives rough figures
  --soak        run the soak on each stack instead
  --seconds N   how long each workload is timed with one client (4), or a soak lasts (180)`;

export function parseOptions(args: string[]): Options {
  const list = { type: 'string' } as const;
  const flag = { type: 'boolean' } as const;
  const { values } = parseArgs({
    args,
    options: {
      ...{ parts: list, stacks: list, workloads: list, contenders: list },
      ...{ quick: flag, soak: flag, help: flag },
      workers: { type: 'string', default: '1' },
      chart: { type: 'string' },
      seconds: { type: 'string' },
    },
  });
  const workloads = chosen('workloads', values.workloads, WORKLOAD_NAMES);
  return {
    parts: chosen('parts', values.parts, PARTS),
    stacks: chosen('stacks', values.stacks, STACKS),
    workloads: WORKLOADS.filter(({ name }) => workloads.includes(name)),
    contenders: chosen('contenders', values.contenders, CONTENDERS),
    workers: wholeNumber('workers', values.workers, 1, 64),
    seconds: values.seconds === undefined ? undefined : wholeNumber('seconds', values.seconds, 1, 3600),
    chart: values.chart,
    quick: values.quick ?? false,
    soak: values.soak ?? false,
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
