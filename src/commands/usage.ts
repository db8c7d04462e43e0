interface Option {
  value: string;
  meaning: string;
  repeats?: true;
}

export const OPTIONS = {
  upstream: { value: 'URL', meaning: 'The Flask-Restless application: its address, or any URL of its API' },
  collections: { value: 'A,B', meaning: 'Infer the datamodel, starting from these collections' },
  datamodel: { value: 'URL|FILE', meaning: "By default, the upstream's /api/flask-restless-datamodel" },
  config: { value: 'FILE', meaning: 'Settings, as JSON or as a JavaScript module' },
  dialect: { value: 'NAME', meaning: 'auto (the default), classic (0.17), early (0.13 to 0.16) or jsonapi' },
  'trust-embedded': { value: 'A,B', meaning: "Read these models, or all, from other models' replies" },
  'app-origin': {
    value: 'URL',
    meaning: 'The origin that the application expects, if it insists on https or a host name',
  },
  gateway: { value: 'URL', meaning: 'A running gateway. By default, one is started' },
  header: {
    value: "'NAME: VALUE'",
    meaning: 'Check this caller too, besides a guest. Repeat it for more headers',
    repeats: true,
  },
  rows: { value: 'COUNT', meaning: 'How many rows of each model to read. By default 5000' },
  port: { value: 'PORT', meaning: 'By default 4000' },
  host: { value: 'HOST', meaning: 'By default 127.0.0.1' },
} satisfies Record<string, Option>;

type Flag = keyof typeof OPTIONS;

export interface Usage {
  summary: string;
  flags: readonly Flag[];
  /** Taken and of no effect, so that the arguments of `serve` can be repeated as they are. */
  idleFlags?: readonly Flag[];
  examples: readonly string[];
}

const SOURCE: readonly Flag[] = [
  'upstream',
  'collections',
  'datamodel',
  'config',
  'dialect',
  'trust-embedded',
  'app-origin',
];
const ADDRESS: readonly Flag[] = ['port', 'host'];

export const USAGES = {
  init: {
    summary: 'Examine a server, and write a restless-graphql.json for it',
    flags: ['upstream', 'collections', 'datamodel', 'dialect', 'app-origin'],
    examples: ['--upstream localhost:5000', '--upstream localhost:5000 --collections person,computer'],
  },
  serve: {
    summary: 'Run the gateway',
    flags: [...SOURCE, ...ADDRESS],
    examples: [
      '--upstream localhost:5000 --collections person,computer',
      '--upstream localhost:5000 --datamodel datamodel.json',
    ],
  },
  verify: {
    summary: "Compare the gateway's answers with the application's own, using only reads",
    flags: [...SOURCE, 'gateway', 'header', 'rows'],
    idleFlags: ADDRESS,
    examples: [
      "--upstream localhost:5000 --header 'Authorization: Bearer TOKEN'",
      '--config restless-graphql.json --gateway localhost:4000',
    ],
  },
  schema: {
    summary: 'Print the schema as SDL (with a datamodel file, no server is needed)',
    flags: SOURCE,
    idleFlags: ADDRESS,
    examples: ['--upstream localhost:5000 > schema.graphql', '--datamodel datamodel.json > schema.graphql'],
  },
  doctor: {
    summary: 'Compare the datamodel with what the server really answers',
    flags: SOURCE,
    idleFlags: ADDRESS,
    examples: ['--upstream localhost:5000 --collections person,computer'],
  },
  infer: {
    summary: 'Print a datamodel for a server that publishes none, using only reads',
    flags: ['upstream', 'collections', 'config', 'app-origin'],
    examples: ['--upstream localhost:5000 --collections person,computer > datamodel.json'],
  },
  companion: {
    summary: 'Print the Python companion as one file',
    flags: [],
    examples: ['> restless_graphql_companion.py'],
  },
} satisfies Record<string, Usage>;

export type CommandName = keyof typeof USAGES;

export function overview(): string {
  return [
    'Usage: restless-graphql <command> [options]',
    `Commands:\n${columns(Object.entries(USAGES).map(([name, { summary }]) => [name, summary]))}`,
    `To start with a server that you have:\n  restless-graphql init ${USAGES.init.examples[0]}\n  restless-graphql serve`,
    'restless-graphql <command> --help lists its options, and --version prints the version.',
  ].join('\n\n');
}

export function helpFor(name: CommandName): string {
  const { summary, flags, examples }: Usage = USAGES[name];
  const options = flags.map((flag) => [`--${flag} ${OPTIONS[flag].value}`, OPTIONS[flag].meaning] as const);
  const precedence = 'Flags win over RESTLESS_GRAPHQL_* variables, which win over the config file.';
  return [
    `Usage: restless-graphql ${name}${flags.length > 0 ? ' [options]' : ''}`,
    `${summary}.`,
    ...(flags.length > 0 ? [`Options:\n${columns(options)}`, precedence] : []),
    `For example:${examples.map((example) => `\n  restless-graphql ${name} ${example}`).join('')}`,
  ].join('\n\n');
}

function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}   ${right}`).join('\n');
}
