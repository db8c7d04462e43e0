#!/usr/bin/env node
import { readFile } from 'node:fs/promises';
import { parseArgs } from 'node:util';
import type { Command, Flags } from './commands/command.ts';
import { USAGE } from './commands/usage.ts';
import { didYouMean } from './config/problems.ts';
import { messageOf, StartupError } from './errors.ts';

const SOURCE_FLAGS = ['upstream', 'config', 'datamodel', 'dialect', 'trust-embedded', 'port', 'host'];

/** Each command is loaded when it is run, so `--help` does not wait for a GraphQL server's imports. */
const COMMANDS = new Map<string, { flags: readonly string[]; load(): Promise<Command> }>([
  ['serve', { flags: SOURCE_FLAGS, load: async () => (await import('./commands/serve.ts')).serve }],
  ['schema', { flags: SOURCE_FLAGS, load: async () => (await import('./commands/schema.ts')).schema }],
  ['doctor', { flags: SOURCE_FLAGS, load: async () => (await import('./commands/doctor.ts')).doctor }],
  [
    'infer',
    {
      flags: ['upstream', 'config', 'collections'],
      load: async () => (await import('./commands/infer.ts')).infer,
    },
  ],
  ['companion', { flags: [], load: async () => printCompanion }],
]);

async function printCompanion(): Promise<void> {
  process.stdout.write(await readPackageFile('dist/restless_graphql_companion.py'));
}

function readPackageFile(path: string): Promise<string> {
  return readFile(new URL(`../${path}`, import.meta.url), 'utf8');
}

function parseFlags(command: string, known: readonly string[], args: string[]): Flags {
  const options = Object.fromEntries(known.map((name) => [name, { type: 'string' as const }]));
  const unknown = args
    .map((arg) => /^--([^=]+)/.exec(arg)?.[1])
    .find((name) => name && !known.includes(name));
  if (unknown) throw new StartupError(`${command} has no option --${unknown}.${didYouMean(unknown, known)}`);
  try {
    return parseArgs({ args, options }).values;
  } catch (error) {
    throw new StartupError(`${messageOf(error)}. See restless-graphql --help.`);
  }
}

async function main(args: string[]): Promise<void> {
  const [name, ...rest] = args;
  if (name === 'help' || args.includes('--help') || args.includes('-h')) return console.log(USAGE);
  if (name === '--version') return console.log(JSON.parse(await readPackageFile('package.json')).version);
  if (name === undefined) throw new StartupError(`Give a command.\n\n${USAGE}`);
  const command = COMMANDS.get(name);
  if (!command) {
    throw new StartupError(
      `There is no command "${name}".${didYouMean(name, COMMANDS.keys())} See restless-graphql --help.`,
    );
  }
  const flags = parseFlags(name, command.flags, rest);
  await (await command.load())(flags);
}

// As when the output is piped to `head`.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error instanceof StartupError ? `restless-graphql: ${error.message}` : error);
  process.exit(1);
});
