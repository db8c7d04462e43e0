// One application on two databases that differ only in what a guest's REST calls cannot show. Whatever the
// guest sends must get the same reply from both, and leave the hidden part as it was. No hook is modelled.
import { resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { type Finding, type Outcome, runTrial } from './trial.ts';

const { TEST_TWINS, TEST_SEED, TWINS_DRAW, TWINS_GUARDS, TWINS_COMPANION, TWINS_REPORTS } = process.env;
/** Enough for each kind of guard to be drawn once. */
const FEWEST_DRAWS = 19;
const OPERATIONS = Number(TEST_TWINS ?? 380);
const OPERATIONS_PER_DRAW = Math.min(80, Math.ceil(OPERATIONS / FEWEST_DRAWS));
const DRAWS = Array.from({ length: Math.ceil(OPERATIONS / OPERATIONS_PER_DRAW) }, (_, number) => number);

/** The number of findings for each kind of guard and operation, and the shortest of some of them. */
function summary(findings: Finding[]): string {
  const groups = new Map<string, Finding[]>();
  for (const finding of findings) {
    const name = `${finding.guards[0]}, ${finding.kind}`;
    groups.set(name, [...(groups.get(name) ?? []), finding]);
  }
  const counts = [...groups].map(([name, { length }]) => `${name}: ${length}`).sort();
  const reports = [...groups.values()].slice(0, Number(TWINS_REPORTS ?? 8)).map(([first]) => first?.report);
  return [counts.join('\n'), ...reports].join('\n\n');
}

describe.each(STACKS.filter((stack) => stack !== 'beta'))('two databases on %s', (stack) => {
  let outcome: Outcome;

  test('the guards are tight: REST cannot tell the two apart', {
    timeout: 120_000 + OPERATIONS * 500,
  }, async () => {
    outcome = await runTrial({
      stack,
      seed: Number(TEST_SEED ?? 1),
      draws: TWINS_DRAW ? TWINS_DRAW.split(',').map(Number) : DRAWS,
      operationsPerDraw: OPERATIONS_PER_DRAW,
      guards: TWINS_GUARDS?.split(','),
      companion: TWINS_COMPANION && resolve(TWINS_COMPANION),
    });
    if (TEST_TWINS) console.log(stack, outcome.tally);
    const loose = outcome.findings.filter(({ kind }) => kind === 'REST');
    expect(loose.length, summary(loose)).toBe(0);
  });

  test('neither can queries, mutations and batches, and they change nothing hidden', () => {
    const leaks = outcome.findings.filter(({ kind }) => kind !== 'REST');
    expect(leaks.length, summary(leaks)).toBe(0);
  });

  test.skipIf(TWINS_DRAW || TWINS_GUARDS)('every guard is drawn, reads hold rows, and writes succeed', () => {
    expect(outcome.guards.size).toBe(outcome.kindsOfGuard);
    for (const [kind, { sent, fruitful }] of Object.entries(outcome.tally)) {
      expect(fruitful / sent, kind).toBeGreaterThan(/mutation|write/.test(kind) ? 0.1 : 0.3);
    }
  });
});
