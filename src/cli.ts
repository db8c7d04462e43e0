#!/usr/bin/env node
import { readFile } from 'node:fs/promises';
import { parseArgs } from 'node:util';
import type { Command, Flags, Repeated } from './commands/command.ts';
import { clearProgress } from './commands/terminal/progress.ts';
import { type CommandName, helpFor, OPTIONS, overview, USAGES, type Usage } from './commands/usage.ts';
import { didYouMean } from './config/problems.ts';
import { messageOf, StartupError } from './errors.ts';

/** Each command is loaded when it is run, so `--help` does not wait for a GraphQL server's imports. */
const COMMANDS: Readonly<Record<CommandName, () => Promise<Command>>> = {
  init: async () => (await import('./commands/init.ts')).init,
  serve: async () => (await import('./commands/serve.ts')).serve,
  verify: async () => (await import('./commands/verify.ts')).verify,
  schema: async () => (await import('./commands/schema.ts')).schema,
  doctor: async () => (await import('./commands/doctor.ts')).doctor,
  infer: async () => (await import('./commands/infer.ts')).infer,
  companion: async () => printCompanion,
};

function isCommand(name: string | undefined): name is CommandName {
  return name !== undefined && Object.hasOwn(COMMANDS, name);
}

async function printCompanion(): Promise<void> {
  process.stdout.write(await readPackageFile('dist/restless_graphql_companion.py'));
}

function readPackageFile(path: string): Promise<string> {
  return readFile(new URL(`../${path}`, import.meta.url), 'utf8');
}

function parseFlags(command: CommandName, args: string[]): [Flags, Repeated] {
  const { flags, idleFlags = [] }: Usage = USAGES[command];
  const known: string[] = [...flags, ...idleFlags];
  const options = Object.fromEntries(
    [...flags, ...idleFlags].map((name) => [
      name,
      { type: 'string' as const, multiple: 'repeats' in OPTIONS[name] },
    ]),
  );
  const unknown = args
    .map((arg) => /^--([^=]+)/.exec(arg)?.[1])
    .find((name) => name && !known.includes(name));
  if (unknown) throw new StartupError(`${command} has no option --${unknown}.${didYouMean(unknown, known)}`);
  try {
    const [once, repeated]: [Record<string, string | undefined>, Record<string, string[]>] = [{}, {}];
    for (const [name, value] of Object.entries(parseArgs({ args, options }).values)) {
      if (Array.isArray(value)) repeated[name] = value;
      else once[name] = value;
    }
    return [once, repeated];
  } catch (error) {
    throw new StartupError(`${messageOf(error)}. See restless-graphql ${command} --help.`);
  }
}

async function main(args: string[]): Promise<void> {
  const [name, ...rest] = args;
  if (name === 'help' || args.includes('--help') || args.includes('-h')) {
    const topic = args.find(isCommand);
    return console.log(topic ? helpFor(topic) : overview());
  }
  if (name === '--version') return console.log(JSON.parse(await readPackageFile('package.json')).version);
  if (name === undefined) throw new StartupError(`Give a command.\n\n${overview()}`);
  if (!isCommand(name)) {
    throw new StartupError(
      `There is no command "${name}".${didYouMean(name, Object.keys(COMMANDS))} See restless-graphql --help.`,
    );
  }
  const flags = parseFlags(name, rest);
  await (await COMMANDS[name]())(...flags);
}

// As when the output is piped to `head`.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

main(process.argv.slice(2)).catch((error: unknown) => {
  clearProgress();
  console.error(error instanceof StartupError ? `restless-graphql: ${error.message}` : error);
  process.exit(1);
});
