import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { as, type Json, useRig } from '../support/gateway.ts';
import type { Hook } from '../support/hooks.ts';
import { labWithStocks } from '../support/lab.ts';
import { applied, type Cells, savesOn, snapshot } from '../support/save-model.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf, refuseWrite } from './support.ts';

const SAVES = Number(process.env.TEST_SAVES ?? 16);
const seed = Number(process.env.TEST_SEED ?? 20_262);
const timeout = 60_000 + SAVES * 5000;
const SAVE = 'mutation ($input: SaveInput!) { save(input: $input) { __typename } }';

const differing = (before: Cells, after: Cells) =>
  [...new Set([...before.keys(), ...after.keys()])].filter((cell) => before.get(cell) !== after.get(cell));

const TEXTS = { Author: 'name', Book: 'title', Chapter: 'title' };
const hooks = fc.array(
  fc
    .record({
      model: fc.constantFrom('Author', 'Book', 'Chapter', 'Chapter'),
      caller: fc.constantFrom('guest', 'staff', undefined),
      hides: fc.subarray([2, 3, 61, 64, 67, 70], { minLength: 1, maxLength: 2 }),
      kind: fc.constantFrom('drop', 'mask', 'sortPage', 'forceSort', 'assignFilters', 'defaultLimit'),
      value: fc.constantFrom('***', null),
      limit: fc.integer({ min: 1, max: 3 }),
    })
    .map(({ model, kind, ...rest }) => {
      const column = kind === 'drop' || kind === 'assignFilters' ? 'id' : TEXTS[model];
      return { model, kind, column, ...rest } as Hook;
    }),
  { minLength: 1, maxLength: 3 },
);

/** A filtered write on chapters that no generated save touches. */
const bulkWrites = fc
  .record({
    from: fc.integer({ min: 60, max: 70 }),
    count: fc.nat(6),
    book: fc.nat(40),
    deletes: fc.boolean(),
  })
  .map(({ from, count, book, deletes }) => {
    const filter = `{id: {gte: ${from}, lt: ${from + count}}, bookId: {gte: ${book}}}`;
    return {
      query: `mutation { ${deletes ? `deleteChapters(filter: ${filter})` : `updateChapters(filter: ${filter}, input: {title: "bulk"}) { id }`} }`,
      named: `SELECT id FROM chapter WHERE id >= ${from} AND id < ${from + count} AND book_id >= ${book}`,
      changesOn: (id: unknown): [string, unknown][] =>
        deletes
          ? ['title', 'book'].map((cell) => [`chapter ${id} ${cell}`, undefined])
          : [[`chapter ${id} title`, 'bulk']],
    };
  });

describe.each(SETUPS)('generated saves on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'lab', {
    ...labWithStocks,
    way,
    hooked: { Author: 'post', Book: 'post', Chapter: 'post' },
  });
  const savesFrom = (before: Cells) => savesOn(before, way === 'inside');

  async function restart() {
    await rig.backend.reset();
    rig.proxy.clear();
  }

  test('leave the database as expected', { timeout }, async () => {
    await restart();
    const { cells: before } = await snapshot(rig.backend);
    await fc.assert(
      fc.asyncProperty(savesFrom(before), async ({ input, changes, sequel }) => {
        await restart();
        await rig.data(SAVE.replace(/}$/, `${sequel.fields} }`), { input });
        expect(
          differing(applied(before, changes, sequel.changes), (await snapshot(rig.backend)).cells),
        ).toEqual([]);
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
      fc.asyncProperty(savesFrom(before), async ({ input }) => {
        await restart();
        for (let step = 1; ; step++) {
          rig.proxy.clear();
          refuseWrite(rig, step);
          const { errors } = await rig.run(SAVE, { input });
          if (!errors) return;
          expect(errors[0].message).toContain('Refused on request');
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
    console.log(
      `${stack} from ${way}: ${outcomes.clean} failures left nothing, ${outcomes.kept} left what kept lists`,
    );
    expect([outcomes.clean > 0, outcomes.kept > 0]).toEqual([true, way === 'outside']);
  });

  test('under random hooks, for two callers at once, write only what was named', { timeout }, async () => {
    await restart();
    const { cells: before } = await snapshot(rig.backend);
    const outcomes = { written: 0, refused: 0 };
    await fc.assert(
      fc.asyncProperty(
        savesFrom(before),
        bulkWrites,
        hooks,
        fc.boolean(),
        async (save, bulk, drawn, fails) => {
          await restart();
          await rig.backend.setHooks(drawn);
          const named = new Map([
            ...save.changes,
            ...(await columnOf(rig, bulk.named)).flatMap(bulk.changesOn),
          ]);
          // Deleting a book that has chapters fails, and comes after the other writes.
          const books = [...(save.input.books ?? []), ...(fails ? [{ id: 10, delete: true }] : [])];
          const results = await Promise.all([
            rig.run(SAVE, { input: { ...save.input, books } }, as('guest')),
            rig.run(bulk.query, {}, as('staff')),
          ]);
          const { cells } = await snapshot(rig.backend);
          const { errors: [failure] = [] } = results[0];
          const isLeftOver = (cell: string) =>
            failure?.extensions.save?.kept.length > 0 && cell.includes(' new');
          const unasked = differing(before, cells).filter(
            (cell) => !(named.has(cell) && named.get(cell) === cells.get(cell)) && !isLeftOver(cell),
          );
          expect(unasked).toEqual([]);
          if (!failure)
            expect([...save.changes].filter(([cell, value]) => cells.get(cell) !== value)).toEqual([]);
          for (const { errors } of fails ? results.slice(1) : results)
            outcomes[errors ? 'refused' : 'written']++;
        },
      ),
      { seed, numRuns: Math.ceil(SAVES / 2), endOnFailure: true },
    );
    console.log(`${stack} from ${way}: ${outcomes.written} written under hooks, ${outcomes.refused} refused`);
    expect(outcomes.written).toBeGreaterThan(0);
  });
});
