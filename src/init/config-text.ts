import { groupBy } from '../collections.ts';

/** One value of a config file, and the comment above it. */
export interface Entry {
  path: readonly string[];
  value: unknown;
  why?: string;
}

const WIDTH = 100;
const INDENT = '  ';

/** JSON with comments. Of two entries with one path, the first is kept. */
export function configText(entries: readonly Entry[]): string {
  return `${objectText(entries, 0)}\n`;
}

function objectText(entries: readonly Entry[], depth: number): string {
  const indent = INDENT.repeat(depth + 1);
  const members = [...groupBy(entries, ({ path }) => path[depth])].map(([name, group]) => {
    const leaf = group.find(({ path }) => path.length === depth + 1);
    const value = leaf ? JSON.stringify(leaf.value) : objectText(group, depth + 1);
    return `${comment(leaf?.why ?? '', indent)}${indent}${JSON.stringify(name)}: ${value}`;
  });
  return `{\n${members.join(depth === 0 ? ',\n\n' : ',\n')}\n${INDENT.repeat(depth)}}`;
}

/** The text may hold a server's names, and no line break in one may end the comment. */
function comment(text: string, indent: string): string {
  const room = WIDTH - indent.length - '// '.length;
  const lines =
    text.replace(/[\s\p{Cc}]+/gu, ' ').match(new RegExp(`\\S.{0,${room - 1}}(?= |$)|\\S+`, 'g')) ?? [];
  return lines.map((line) => `${indent}// ${line}\n`).join('');
}
