import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { z } from 'zod';
import { messageOf, quote, StartupError } from '../errors.ts';
import { isJsonObject, type JsonObject } from '../json.ts';
import {
  CONFIG_VARIABLE,
  type Environment,
  settingsFromEnvironment,
  settingsFromFlags,
} from './environment.ts';
import { readJsonFile } from './json-file.ts';
import { describeProblems, unwrap } from './problems.ts';
import { type Config, settings } from './settings.ts';
import { asChoice } from './spelling.ts';

/** Flags win over variables, which win over the config file. */
export async function loadConfig(flags: Environment, environment: Environment): Promise<Config> {
  const path = flags.config ?? environment[CONFIG_VARIABLE];
  const file = path ? await readConfigFile(path) : {};
  const variables = settingsFromEnvironment(environment);
  const { limits = {} } = file;
  return validateConfig({
    ...file,
    ...variables,
    limits: isJsonObject(limits) ? Object.assign({}, limits, variables.limits) : limits,
    ...settingsFromFlags(flags),
  });
}

export function validateConfig(input: unknown): Config {
  const result = settings.safeParse(isJsonObject(input) ? withChoices(input) : input, { error: wordNumber });
  if (result.success) return result.data;
  throw new StartupError(`The configuration is not valid:${describeProblems(settings, result.error)}`);
}

function withChoices(input: JsonObject): JsonObject {
  const choices = Object.entries(settings.shape)
    .filter(([name]) => name in input)
    .map(([name, schema]) => [name, asChoice(unwrap(schema), input[name])]);
  return { ...input, ...Object.fromEntries(choices) };
}

function wordNumber(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'invalid_type' || issue.expected !== 'number' || typeof issue.input !== 'string')
    return undefined;
  return `expected a number with no separators, quotes or unit, such as 10000, and got ${quote(issue.input)}`;
}

export function isUrl(location: string): boolean {
  return /^https?:\/\//i.test(location);
}

async function readConfigFile(path: string): Promise<JsonObject> {
  const content = /\.[cm]?[jt]s$/.test(path)
    ? await importDefault(path)
    : await readJsonFile(path, 'config file');
  if (!isJsonObject(content)) {
    throw new StartupError(
      `The config file ${path} must hold an object of settings (a module, as its default export).`,
    );
  }
  const located = { ...content };
  for (const name of ['datamodel', 'trustedDocuments']) {
    const file = content[name];
    if (typeof file === 'string' && file !== '' && !isUrl(file)) located[name] = resolve(dirname(path), file);
  }
  return located;
}

async function importDefault(path: string): Promise<unknown> {
  try {
    const module: { default?: unknown } = await import(pathToFileURL(resolve(path)).href);
    return module.default;
  } catch (error) {
    throw new StartupError(`Cannot load the config module ${path}: ${messageOf(error)}`);
  }
}
