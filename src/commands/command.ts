import { unknownVariables } from '../config/environment.ts';
import { loadConfig } from '../config/load.ts';
import type { Config } from '../config/settings.ts';

export type Flags = Readonly<Record<string, string | undefined>>;

export type Command = (flags: Flags) => Promise<void>;

/** For commands whose standard output is their result. */
export function warnOnStderr(message: string): void {
  console.error(`warning: ${message}`);
}

export function configFrom(flags: Flags): Promise<Config> {
  unknownVariables(process.env).forEach(warnOnStderr);
  return loadConfig(flags, process.env);
}
