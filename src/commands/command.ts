import { unknownVariables } from '../config/environment.ts';
import { loadConfig } from '../config/load.ts';
import type { Config } from '../config/settings.ts';
import { clearProgress } from './terminal/progress.ts';
import { printable } from './terminal/style.ts';

export type Flags = Readonly<Record<string, string | undefined>>;

export type Command = (flags: Flags) => Promise<void>;

/** For commands whose standard output is their result. */
export function warnOnStderr(message: string): void {
  clearProgress();
  console.error(`warning: ${printable(message)}`);
}

export function printResult(text: string): void {
  clearProgress();
  console.log(text);
}

export function configFrom(flags: Flags): Promise<Config> {
  unknownVariables(process.env).forEach(warnOnStderr);
  return loadConfig(flags, process.env);
}
