// The pages of the manual, and a shell that runs their commands.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../../scripts/python-env.ts';

export interface Block {
  /** What follows the opening fence, such as `sh` or `json config`. */
  kind: string;
  text: string;
  /** The block that stands right below, as an answer does. */
  next?: Block;
}

export function readPage(path: string) {
  const text = readFileSync(join(ROOT, path), 'utf8');
  const matches = [...text.matchAll(/^```(.*)\n([\s\S]*?)^```\n(?=(\n```)?)/gm)];
  const blocks: Block[] = matches.map(([, kind, text]) => ({ kind, text }));
  for (const [index, match] of matches.entries()) if (match[3]) blocks[index].next = blocks[index + 1];
  return { path, text, blocks };
}

export const PAGES = [
  'README.md',
  'examples/admin/README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' }).map((name) => join('docs', name)),
]
  .filter((path) => path.endsWith('.md'))
  .map(readPage);

/** A reader's terminal, in which `restless-graphql` is the one in that folder. */
export function terminalWith(programs: string, variables: Record<string, string> = {}): NodeJS.ProcessEnv {
  const PATH = [programs, process.env.PATH].join(delimiter);
  return { ...process.env, PATH, NO_COLOR: '1', RESTLESS_GRAPHQL_LOG_FORMAT: 'text', ...variables };
}

/** Gives all that the commands print, and fails if one of them does. */
export async function runShell(commands: string, cwd: string, env: NodeJS.ProcessEnv): Promise<string> {
  const { stdout, stderr } = await promisify(execFile)('bash', ['-ec', commands], { cwd, env }).catch(
    (error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    },
  );
  return stdout + stderr;
}
