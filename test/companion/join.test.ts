import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { joinPackage } from '../../scripts/join-companion.mjs';

function joined(a: string, b: string): string {
  const root = mkdtempSync(join(tmpdir(), 'restless-graphql-join-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const files = { __init__: '"""Top."""\n\nfrom .a import A\n', a, b };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(root, `${name}.py`), text);
  return joinPackage(root);
}

test('puts each module after those that it imports, under one list of imports', () => {
  const text = joined(
    'from __future__ import annotations\n\nfrom os import (\n    sep,\n)\n\nfrom .b import B\n\nA = B\n',
    '"""About b."""\n\nimport sys\nfrom os import name, sep\n\nB = 1\n',
  );
  expect(text.split('\n').filter(Boolean)).toEqual([
    '"""Top."""',
    ...['from __future__ import annotations', 'from os import name, sep', 'import sys'],
    ...['# ---- b.py ----', '# About b.', 'B = 1', '# ---- a.py ----', 'A = B', '# ---- __init__.py ----'],
  ]);
});

test.each([
  [
    'from .b import B\n_x: int = 1\n',
    'def _x():\n    pass\n',
    '"_x" is both defined in b.py and defined in a.py',
  ],
  ['import time\nfrom .b import B\n', 'from datetime import time\n', '"time" is both imported as time and'],
  ['from .b import B\n', 'from .a import A\n', 'a.py → b.py → a.py'],
  ['from .b import B as C\n', '', 'from .module import name'],
  ['from . import b\n', '', 'from .module import name'],
  ['def f():\n    from .b import B\n', '', 'at the top level'],
])('refuses what would mean something else in one file: %j', (a, b, message) => {
  expect(() => joined(a, b)).toThrow(message);
});
