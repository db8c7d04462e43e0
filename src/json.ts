import { parse as parseLossless, stringify as stringifyLossless } from 'lossless-json';

export type JsonObject = Record<string, unknown>;

const EMPTY = Object.freeze({});

/** Spelled out, V8 can skip through the text instead of trying each position. */
const SIXTEEN_DIGITS = new RegExp('[0-9]'.repeat(16));
const LONG_INTEGER = /[:,[]\s*-?\d{16,}\s*[,\]}]/;
const STRING_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|Infinity/g;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The value if it is an object, or else an empty one: for picking optional parts out of a reply. */
export function asObject(value: unknown): Readonly<JsonObject> {
  return isJsonObject(value) ? value : EMPTY;
}

/** `JSON.parse`, except that an integer beyond 2^53 becomes a bigint. */
export function parseJson(text: string): unknown {
  // The native parser is many times faster, and almost every document can use it.
  return SIXTEEN_DIGITS.test(text) && LONG_INTEGER.test(text)
    ? parseLossless(text, null, parseNumber)
    : JSON.parse(text);
}

/** Python writes NaN and Infinity bare. Both are read as infinite, so only their own field fails. */
export function parsePythonJson(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return parseJson(
      text.replace(STRING_OR_NON_FINITE, (token) => (token.startsWith('"') ? token : '1e999')),
    );
  }
}

export function stringifyJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch {
    // The value holds a bigint.
    return stringifyLossless(value) ?? 'null';
  }
}

/** An integer as a number where that is exact, and as a bigint where it is not. */
export function exactInteger(digits: string | bigint): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) ? number : BigInt(digits);
}

function parseNumber(text: string): number | bigint {
  return /^-?\d+$/.test(text) ? exactInteger(text) : Number(text);
}
