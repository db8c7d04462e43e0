import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { driversFor, ensurePythonEnv } from '../../scripts/python-env.ts';
import { administer, DATABASE_PREFIX, ON_SQLITE, STACKS } from './backend.ts';

export default async function setup(): Promise<() => Promise<void>> {
  // The virtual environments are built here, so that no test's timeout has to cover pip.
  const extras = driversFor(process.env.TEST_DATABASE_URL);
  await Promise.all(STACKS.map((stack) => ensurePythonEnv(stack, { extras })));

  // Workers are ended with spare servers still running, so the run has one scratch folder.
  const scratch = mkdtempSync(join(tmpdir(), 'gateway-tests-'));
  process.env.TMPDIR = scratch;
  return async () => {
    rmSync(scratch, { recursive: true, force: true });
    if (!ON_SQLITE) await administer(STACKS[0], 'drop', DATABASE_PREFIX);
  };
}
