import { readFile } from 'node:fs/promises';
import { getNodeValue, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { quote, StartupError } from '../errors.ts';

/**
 * Reads a JSON file as people write it and as editors and shells save it: with comments and trailing commas,
 * in UTF-8 or UTF-16, with or without a byte-order mark.
 */
export async function readJsonFile(path: string, what: string): Promise<unknown> {
  const text = await readTextFile(path, what);
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors[0])
    throw new StartupError(`The ${what} ${path} is not valid JSON: ${describe(errors[0], text)}.`);
  if (!tree) throw new StartupError(`The ${what} ${path} is empty.`);
  // The parser's objects have no prototype.
  return structuredClone(getNodeValue(tree));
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

function describe({ error, offset, length }: ParseError, text: string): string {
  const problem = printParseErrorCode(error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase();
  const line = text.slice(0, offset).split(/\r\n?|\n/).length;
  const found = length > 0 ? `, at ${quote(text.slice(offset, offset + length))}` : '';
  return `${problem} on line ${line}${found}`;
}
