import { ensurePythonEnv } from '../../scripts/python-env.ts';
import { STACKS } from './backend.ts';

/** Builds the virtual environments once, so that no test's timeout has to cover pip. */
export default async function setup(): Promise<void> {
  const postgresql = Boolean(process.env.TEST_DATABASE_URL);
  await Promise.all(STACKS.map((stack) => ensurePythonEnv(stack, { postgresql })));
}
