import type { Step } from '../steps.ts';
import type { Run } from './run.ts';

export interface Failure {
  step: Step;
  error: unknown;
}

/**
 * Performs the steps in order, with up to `atOnce` independent creates overlapping. After a failure no
 * step starts, and those under way are waited for. Resolves to the failures, in the order of the steps.
 */
export async function performSteps(run: Run, steps: readonly Step[], atOnce: number): Promise<Failure[]> {
  const errors = new Map<Step, unknown>();
  const running = new Set<Promise<unknown>>();
  for (const step of steps) {
    const width = mayOverlap(step) ? atOnce : 1;
    while (running.size >= (run.isTroubled ? 1 : width)) await Promise.race(running);
    if (errors.size > 0) break;
    const performing: Promise<unknown> = run
      .perform(step, step === steps.at(-1))
      .catch((error: unknown) => errors.set(step, error))
      .finally(() => running.delete(performing));
    running.add(performing);
    if (width === 1) await performing;
  }
  await Promise.all(running);
  return steps.filter((step) => errors.has(step)).map((step) => ({ step, error: errors.get(step) }));
}

/** Whether the step writes one new row, points only at rows that exist by now, and can be undone. */
function mayOverlap(step: Step): boolean {
  return (
    step.action === 'create' &&
    step.entity.model.allows.has('delete') &&
    step.members.size === 0 &&
    [...step.links].every(([{ foreignKey }, target]) => !target || (foreignKey && target.key !== undefined))
  );
}
