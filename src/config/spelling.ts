// Settings as people type them, turned into the one spelling that the gateway uses.
import { z } from 'zod';

const HOST_AND_PATH = /^([\w.-]+|\[[\da-f:]+\])(:\d+)?(\/|$)/i;

/** `localhost:5000` and `:5000/api` are addresses too. Windows' shell leaves single quotes on one. */
export function withScheme(typed: string): string {
  const address = typed.replace(/^(['"])(.*)\1$/, '$2');
  if (/^:?\d+(\/|$)/.test(address)) return `http://127.0.0.1:${address.replace(/^:/, '')}`;
  return HOST_AND_PATH.test(address) ? `http://${address}` : address;
}

/** An address bar shows a trailing slash, and the Origin header has none. A real path is left to be refused. */
export function asOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && url.href === `${url.origin}/` ? url.origin : text;
}

/** The runtime's name for a zone. An offset such as +01:00 is no zone: it knows nothing of summer time. */
function knownZone(timeZone: string): string | undefined {
  if (!/^[a-z]/i.test(timeZone)) return undefined;
  try {
    return new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

export function isTimeZone(text: string): boolean {
  return knownZone(text) !== undefined;
}

/** Only the letter case is mended, since the runtime's own name may be an older one, as Calcutta is for Kolkata. */
export function asTimeZone(text: string): string {
  const known = knownZone(text);
  return known?.toLowerCase() === text.toLowerCase() ? known : text;
}

/** Python's names for log levels, since that is what the application's operators know. */
const SYNONYMS = new Map([
  ['warning', 'warn'],
  ['critical', 'fatal'],
]);

/** A setting with a fixed list of values takes them in any letter case. */
export function asChoice(schema: z.core.$ZodType, value: unknown): unknown {
  if (!(schema instanceof z.ZodEnum) || typeof value !== 'string') return value;
  const typed = value.trim().toLowerCase();
  const wanted = SYNONYMS.get(typed) ?? typed;
  return schema.options.find((option) => String(option).toLowerCase() === wanted) ?? value;
}

/** Text that is no number stays text, for validation to refuse. So does `10.000`, which may mean ten thousand. */
export function asNumber(schema: z.ZodNumber, text: string): number | string {
  const mayBeGrouped = schema.isInt && /^[1-9]\d{0,2}\.\d{3}$/.test(text.trim());
  return mayBeGrouped || text.trim() === '' || Number.isNaN(Number(text)) ? text : Number(text);
}
