// Joins the companion's package into the one file that `restless-graphql companion` prints.
// It reads Python as ruff formats it, and needs no Python itself.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

const DOCSTRING = /^"""[\s\S]*?"""\n/;
const LONG_STRINGS = /"""[\s\S]*?"""/g;
const IMPORT = /^(?:from (\S+) )?import (\([^)]*\)|[^#\n]+).*\n/gm;
const DEFINITION = /^(?:(?:async )?def (\w+)|class (\w+)|(\w+(?:, \w+)*)(?::| =) )/gm;

/**
 * @param {string} root The package's folder.
 * @returns {string} Each module after those that it imports, under one list of outside imports.
 */
export function joinPackage(root) {
  /** @type {Map<string, string>} */
  const meanings = new Map();
  /** @type {Map<string, Set<string>>} By the module that they come from; '' for a plain `import`. */
  const imports = new Map();
  /** @type {Map<string, string>} */
  const sections = new Map();

  /** @type {(name: string, meaning: string) => void} */
  const claim = (name, meaning) => {
    const earlier = meanings.get(name) ?? meaning;
    if (earlier !== meaning) throw new Error(`"${name}" is both ${earlier} and ${meaning}. Rename one.`);
    meanings.set(name, meaning);
  };

  /** @type {(from: string, item: string) => void} */
  const addOutsideImport = (from, item) => {
    const [name = item, alias] = item.split(' as ');
    const topLevel = name.replace(/\..*/, '');
    claim(alias ?? topLevel, `imported as ${from ? `${from}.${name}` : alias ? name : topLevel}`);
    imports.set(from, (imports.get(from) ?? new Set()).add(item));
  };

  /** @type {(file: string, importers: string[]) => void} */
  const addModule = (file, importers) => {
    if (sections.has(file)) return;
    const chain = [...importers, file];
    if (importers.includes(file)) throw new Error(`The imports form a circle: ${chain.join(' → ')}.`);
    const source = readFileSync(join(root, file), 'utf8').replaceAll('\r\n', '\n');
    if (/^ +from \./m.test(source)) throw new Error(`${file} must import its siblings at the top level.`);
    const body = source.replace(DOCSTRING, '').replace(IMPORT, (statement, from = '', list) => {
      const items = String(list)
        .replace(/#.*|[()]/g, '')
        .split(',')
        .map((item) => item.trim());
      if (!from.startsWith('.')) {
        for (const item of items.filter(Boolean)) addOutsideImport(from, item);
      } else if (from.endsWith('.') || / as |\*/.test(list)) {
        throw new Error(`${file} must import by "from .module import name", not "${statement.trim()}".`);
      } else {
        addModule(relative(root, join(root, dirname(file), pathOf(from))), chain);
      }
      return '';
    });
    for (const [, ...groups] of body.replace(LONG_STRINGS, '""').matchAll(DEFINITION)) {
      for (const name of groups.join('').split(', ')) claim(name, `defined in ${file}`);
    }
    const about = importers.length > 0 ? (DOCSTRING.exec(source)?.[0].slice(3, -4).trim() ?? '') : '';
    const heading = `---- ${file} ----\n${about}`.trim().replace(/^/gm, '# ').replace(/ $/gm, '');
    sections.set(file, `${heading}\n\n${body.trim()}\n`);
  };

  addModule('__init__.py', []);
  const docstring = DOCSTRING.exec(readFileSync(join(root, '__init__.py'), 'utf8'))?.[0] ?? '';
  return [`${docstring}\n${importLines(imports).join('\n')}\n`, ...sections.values()].join('\n\n');
}

/** @param {string} relativeModule Such as `..reads.scope`. */
function pathOf(relativeModule) {
  const name = relativeModule.replace(/^\.+/, '');
  return `${'../'.repeat(relativeModule.length - name.length - 1)}${name.replaceAll('.', '/')}.py`;
}

/** @param {Map<string, Set<string>>} imports */
function importLines(imports) {
  const lines = [...imports].flatMap(([from, items]) =>
    from ? `from ${from} import ${[...items].sort().join(', ')}` : [...items].map((item) => `import ${item}`),
  );
  // This puts `from __future__` first, where it must be.
  return lines.sort();
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const project = fileURLToPath(new URL('..', import.meta.url));
  const joined = joinPackage(join(project, 'python', 'restless_graphql_companion'));
  mkdirSync(join(project, 'dist'), { recursive: true });
  writeFileSync(join(project, 'dist', 'restless_graphql_companion.py'), joined);
}
