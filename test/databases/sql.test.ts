// Runs the tests in python/ on the suite's database: on each stack, and on the oldest and newest SQLAlchemy.
import { execFile } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { driversFor, ensurePythonEnv, ROOT } from '../../scripts/python-env.ts';
import { createDatabase, STACKS } from '../support/backend.ts';

const NEWEST = 'test/databases/newest.txt';
const CASES = Number(process.env.TEST_CASES ?? 100);
/** The beta has the oldest SQLAlchemy. */
const ENVIRONMENTS = [...new Set([...STACKS, 'beta', NEWEST] as const)];

test.each(ENVIRONMENTS)(
  'the SQL of the companion is exact on %s',
  { timeout: 300_000 + CASES * 200 },
  async (name) => {
    const python = await ensurePythonEnv(name, { extras: driversFor(process.env.TEST_DATABASE_URL) });
    const database = await createDatabase(STACKS[0]);
    onTestFinished(() => database?.drop());
    const { stderr } = await promisify(execFile)(
      python,
      ['-W', 'ignore', '-m', 'unittest', 'discover', '-s', join(import.meta.dirname, 'python')],
      {
        env: {
          ...process.env,
          DATABASE_URL: database?.url ?? 'sqlite://',
          PYTHONPATH: [join(ROOT, 'python'), join(ROOT, 'test', 'companion', 'python')].join(delimiter),
          TEST_CASES: String(CASES),
        },
      },
    );
    expect(stderr).toMatch(/^Ran [1-9]\d+ tests/m);
  },
);
