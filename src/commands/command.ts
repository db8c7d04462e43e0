import { existsSync } from 'node:fs';
import {
  CONFIG_VARIABLE,
  settingsFromEnvironment,
  settingsFromFlags,
  unknownVariables,
} from '../config/environment.ts';
import { loadConfig } from '../config/load.ts';
import type { Config } from '../config/settings.ts';
import { clearProgress } from './terminal/progress.ts';
import { printable } from './terminal/style.ts';

export type Flags = Readonly<Record<string, string | undefined>>;

/** The flags that may be given several times. */
export type Repeated = Readonly<Record<string, readonly string[] | undefined>>;

export type Command = (flags: Flags, repeated: Repeated) => Promise<void>;

/** For commands whose standard output is their result. */
export function warnOnStderr(message: string): void {
  clearProgress();
  console.error(`warning: ${printable(message)}`);
}

export function printResult(text: string): void {
  clearProgress();
  console.log(text);
}

/** What `init` writes. */
export const CONFIG_FILE = 'restless-graphql.json';

export function configFrom(flags: Flags, warn: (message: string) => void = warnOnStderr): Promise<Config> {
  unknownVariables(process.env).forEach((warning) => void warn(warning));
  if (flags.config || process.env[CONFIG_VARIABLE] || !existsSync(CONFIG_FILE))
    return loadConfig(flags, process.env);
  // The file is for one application, and a command that names its own may mean another.
  const { upstream, datamodel } = { ...settingsFromEnvironment(process.env), ...settingsFromFlags(flags) };
  if (upstream === undefined && datamodel === undefined)
    return loadConfig({ ...flags, config: CONFIG_FILE }, process.env);
  warn(
    `${CONFIG_FILE} is not read when an upstream or a datamodel is given. To read it, pass --config ${CONFIG_FILE}.`,
  );
  return loadConfig(flags, process.env);
}
