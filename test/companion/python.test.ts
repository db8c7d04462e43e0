// Runs the tests in python/ against the one file that `restless-graphql companion` prints.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { ensurePythonEnv, ROOT } from '../../scripts/python-env.ts';
import { STACKS } from '../support/backend.ts';

test.concurrent.each(STACKS)('the joined companion passes its Python tests on %s', async (stack) => {
  const { stderr } = await promisify(execFile)(
    await ensurePythonEnv(stack),
    ['-W', 'ignore', '-m', 'unittest', 'discover', '-s', join(import.meta.dirname, 'python')],
    { env: { ...process.env, PYTHONPATH: join(ROOT, 'dist'), PYTHONDONTWRITEBYTECODE: '1' } },
  );
  expect(stderr).toMatch(/^Ran [1-9]\d+ tests/m);
});
