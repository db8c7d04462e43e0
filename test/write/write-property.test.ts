import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { type Json, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { faults, nthWrite } from '../support/proxy.ts';
import { type Cells, saves, snapshot } from '../support/save-model.ts';

const SAVES = Number(process.env.TEST_SAVES ?? 40);
const seed = Number(process.env.TEST_SEED ?? 20_262);
const timeout = 60_000 + SAVES * 5000;
const SAVE = 'mutation ($input: SaveInput!) { save(input: $input) { __typename } }';

const differing = (before: Cells, after: Cells) =>
  [...new Set([...before.keys(), ...after.keys()])].filter((cell) => before.get(cell) !== after.get(cell));

describe.each(STACKS)('generated saves on %s', (stack) => {
  const rig = useRig(stack, 'lab', { config: labConfig });

  async function restart() {
    await rig.backend.reset();
    rig.proxy.clear();
  }

  test('leave the database as expected', { timeout }, async () => {
    await restart();
    const { cells: before } = await snapshot(rig.backend);
    await fc.assert(
      fc.asyncProperty(saves, async ({ input, apply }) => {
        await restart();
        await rig.data(SAVE, { input });
        expect(differing(apply(before), (await snapshot(rig.backend)).cells)).toEqual([]);
      }),
      { seed, numRuns: SAVES, endOnFailure: true },
    );
  });

  test('with each step failed in turn leave it as before, or list exactly what differs', {
    timeout,
  }, async () => {
    await restart();
    const { cells: before } = await snapshot(rig.backend);
    const outcomes = { clean: 0, kept: 0 };
    await fc.assert(
      fc.asyncProperty(saves, async ({ input }) => {
        await restart();
        for (let step = 1; ; step++) {
          rig.proxy.clear();
          rig.proxy.inject(nthWrite(step), faults.status(403, '{"message": "injected"}'));
          const { errors } = await rig.run(SAVE, { input });
          if (!errors) return;
          expect(errors[0].message).toContain('injected');
          const { cells, nameOf } = await snapshot(rig.backend);
          const { kept } = errors[0].extensions.save;

          // The cells that an entry of `kept` accounts for.
          const coveredBy = ({ action, model, id, fields, relatedIds }: Json) => {
            const table = model.toLowerCase();
            const name = nameOf(table, id);
            const link = (other: string) =>
              table === 'book' ? `link ${name} ${other}` : `link ${other} ${name}`;
            if (action === 'update')
              return (cell: string) => fields.some((field: string) => cell === `${table} ${name} ${field}`);
            if (relatedIds)
              return (cell: string) =>
                relatedIds.some(
                  (other: string) => cell === link(nameOf(table === 'book' ? 'tag' : 'book', other)),
                );
            return (cell: string) =>
              cell.startsWith(`${table} ${name} `) ||
              (cell.startsWith('link') && cell.split(' ').includes(name));
          };
          const changed = differing(before, cells);
          expect(
            changed.filter((cell) => !kept.some((entry: Json) => coveredBy(entry)(cell))),
            'differs, and is not in kept',
          ).toEqual([]);
          expect(
            kept.filter((entry: Json) => !changed.some(coveredBy(entry))),
            'is in kept, and does not differ',
          ).toEqual([]);
          outcomes[kept.length > 0 ? 'kept' : 'clean']++;
          if (kept.length > 0) await restart();
        }
      }),
      { seed, numRuns: Math.ceil(SAVES / 4), endOnFailure: true },
    );
    console.log(`${stack}: ${outcomes.clean} failures left nothing, ${outcomes.kept} left what kept lists`);
    expect(Math.min(outcomes.clean, outcomes.kept)).toBeGreaterThan(0);
  });
});
