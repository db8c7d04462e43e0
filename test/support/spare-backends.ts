// Starting Python costs more than most tests, so a worker passes the common servers from file to file.
import {
  type Stack,
  startTestBackend,
  type TestApp,
  type TestBackend,
  type TestBackendOptions,
} from './backend.ts';

/** Several files use these, and their state is all in the database. */
const SHARED_APPS = ['demo', 'lab'];
const MOST_SPARES = 10;

/** The oldest first. They end with the worker, and the global teardown drops their databases. */
const spares: { kind: string; backend: TestBackend }[] = [];

/** A server as `startTestBackend` gives it, for one user at a time. */
export async function borrowBackend(stack: Stack, app: TestApp, options: TestBackendOptions) {
  const kind = JSON.stringify([stack, app, options]);
  const index = spares.findIndex((spare) => spare.kind === kind);
  const backend =
    index < 0 ? await startTestBackend(stack, app, options) : spares.splice(index, 1)[0].backend;

  async function giveBack(): Promise<void> {
    if (!SHARED_APPS.includes(app)) return backend.stop();
    try {
      await backend.reset();
    } catch {
      // A test has killed it.
      return backend.stop();
    }
    if (spares.push({ kind, backend }) > MOST_SPARES) await spares.shift()?.backend.stop();
  }
  return { backend, giveBack };
}
