import { readFile } from 'node:fs/promises';
import { messageOf, StartupError } from '../errors.ts';

/** Reads a JSON file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export async function readJsonFile(path: string, what: string): Promise<unknown> {
  const text = await readTextFile(path, what);
  if (text.trim() === '') throw new StartupError(`The ${what} ${path} is empty.`);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new StartupError(
      `The ${what} ${path} is not valid JSON: ${withLineNumber(messageOf(error), text)}`,
    );
  }
}

async function readTextFile(path: string, what: string): Promise<string> {
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'ENOENT' ? 'there is no such file' : error.message;
    throw new StartupError(`Cannot read the ${what} ${path}: ${cause}.`);
  });
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below, with the fix.
  }
  throw new StartupError(`The ${what} ${path} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
}

/** JSON starts with an ASCII character, so a zero among the first two bytes gives UTF-16 away. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

function withLineNumber(message: string, text: string): string {
  // The message may quote several lines of the file.
  return message.replace(/\s+/g, ' ').replace(/at position (\d+).*$/, (_, position: string) => {
    return `on line ${text.slice(0, Number(position)).split('\n').length}`;
  });
}
