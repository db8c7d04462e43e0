import { type DestinationStream, type Logger, pino } from 'pino';
import type { Config } from '../config/settings.ts';

export type { Logger };

/** JSON lines, on standard output unless told otherwise. */
export function createLogger({ logLevel }: Config, destination?: DestinationStream): Logger {
  return pino({ level: logLevel, timestamp: pino.stdTimeFunctions.isoTime }, destination);
}
