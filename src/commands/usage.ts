interface Option {
  value: string;
  meaning: string;
}

const OPTIONS = {
  upstream: { value: 'URL', meaning: 'The Flask-Restless application, with or without /api' },
  collections: { value: 'A,B', meaning: 'Infer the datamodel, starting from these collections' },
  datamodel: { value: 'URL|FILE', meaning: "By default, the upstream's /api/flask-restless-datamodel" },
  config: { value: 'FILE', meaning: 'Settings, as JSON or as a JavaScript module' },
  dialect: { value: 'NAME', meaning: 'auto (the default), classic or jsonapi' },
  'trust-embedded': { value: 'A,B', meaning: "Read these models, or all, from other models' replies" },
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
];
const ADDRESS: readonly Flag[] = ['port', 'host'];

export const USAGES = {
  serve: {
    summary: 'Run the gateway',
    flags: [...SOURCE, ...ADDRESS],
    examples: [
      '--upstream localhost:5000 --collections person,computer',
      '--upstream localhost:5000 --datamodel datamodel.json',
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
    flags: ['upstream', 'collections', 'config'],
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
    `To start with a server that you have:\n  restless-graphql serve ${USAGES.serve.examples[0]}`,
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
