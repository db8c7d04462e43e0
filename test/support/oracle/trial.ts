// Puts generated reads to a gateway, and sorts its answers into right, refused, blind spot and wrong.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import type { TestBackend } from '../backend.ts';
import { as, type Json, type Result, type TestGateway } from '../gateway.ts';
import type { Hook, HookedModels } from '../hooks.ts';
import { asSeenUnder, CALLERS, hooksAround } from './random-hooks.ts';
import { type Read, readsOn } from './reads.ts';
import { type Contents, TABLES } from './tables.ts';

export interface Trial {
  backend: TestBackend;
  gateway: TestGateway;
  reads: number;
  seed: number;
  /** The models to draw hooks for. Without it, none are drawn. */
  hooked?: HookedModels;
  /** Whether an error is a fair answer for a caller who has these hooks. */
  mayRefuse?(error: Json, hooks: Hook[]): boolean;
  blindSpot?(read: Read, hooks: Hook[], rowsAreRight: boolean): string | undefined;
}

export interface Tally {
  right: number;
  /** Of the right answers, those that show or count some row. */
  nonEmpty: number;
  refused: number;
  /** By blind spot, the answers that differ from SQL's. */
  blind: Record<string, number>;
  /** Each with all that is needed to repeat it, the shortest first. */
  wrong: string[];
}

const SUBJECTS = ['book', 'book', 'author', 'author', 'stock', ...Object.keys(TABLES)];
const READS_A_ROUND = 4;

export async function runTrial(trial: Trial): Promise<Tally> {
  const { backend, gateway, hooked, seed } = trial;
  const contents = await contentsOf(backend);
  const readOn = readsOn(contents);
  const rounds = SUBJECTS.map((table) =>
    fc.record({
      hooks: hooked ? hooksAround(table, contents, hooked) : fc.constant([]),
      reads: fc.array(readOn(table), { minLength: READS_A_ROUND, maxLength: READS_A_ROUND }),
    }),
  );
  const tally: Tally = { right: 0, nonEmpty: 0, refused: 0, blind: {}, wrong: [] };

  async function judge(read: Read, hooks: Hook[], { data, errors }: Result): Promise<object | undefined> {
    if (errors) {
      if (!errors.every((error) => trial.mayRefuse?.(error, hooks))) return { error: errors[0] };
      tally.refused++;
      return;
    }
    const query = (statements: string[]) =>
      backend.sqlEach(statements.map((text) => asSeenUnder(hooks, contents, text)));
    const expected = read.answer(await query(read.statements));
    if (isDeepStrictEqual(comparable(data), comparable(expected))) {
      tally.right++;
      if (
        fieldsIn(data).some(
          (field) =>
            (read.selection ? rowsIn(field).length : ((field[0] ?? field).count ?? Number(field))) > 0,
        )
      )
        tally.nonEmpty++;
      return;
    }
    const [got, due] = [data, expected].map((answer) => comparable(fieldsIn(answer).map(rowsIn)));
    const spot = trial.blindSpot?.(read, hooks, isDeepStrictEqual(got, due));
    if (!spot) return { got: data, expected };
    // A blind spot may choose the wrong rows, but never shows one that is hidden or unmasked.
    if (read.selection) {
      const [seen] = await query([`SELECT ${read.selection.sql} FROM seen_${read.table} t`]);
      const allowed = comparable(seen.map(read.selection.show));
      const leaked = got
        .flat()
        .find((row: Json) => !allowed.some((other: Json) => isDeepStrictEqual(row, other)));
      if (leaked) return { leaked };
    }
    tally.blind[spot] = (tally.blind[spot] ?? 0) + 1;
  }

  const numRuns = Math.ceil(trial.reads / READS_A_ROUND);
  for (const [session, round] of fc
    .sample(fc.oneof(...rounds), { seed, numRuns, unbiased: true })
    .entries()) {
    if (hooked) await backend.setHooks(round.hooks);
    // The callers take turns, and their reads overlap.
    await Promise.all(
      round.reads.map(async (read, index) => {
        const caller = CALLERS[index % CALLERS.length];
        const hooks = round.hooks.filter((hook) => hook.caller === caller);
        // The gateway remembers for a while what it has proved for a caller, and real hooks do not change.
        const headers = { ...as(caller), cookie: `session=${session}` };
        const fault = await judge(read, hooks, await gateway.run(read.query, read.variables, headers));
        if (fault)
          tally.wrong.push(JSON.stringify({ hooks, query: read.query, variables: read.variables, ...fault }));
      }),
    );
  }
  tally.wrong.sort((left, right) => left.length - right.length);
  return tally;
}

async function contentsOf(backend: TestBackend): Promise<Contents> {
  const tables = Object.keys(TABLES);
  const results = await backend.sqlEach(tables.map((table) => `SELECT * FROM ${table} ORDER BY 1, 2`));
  return Object.fromEntries(tables.map((table, index) => [table, results[index]]));
}

const fieldsIn = (data: Json): Json[] =>
  (data.parents ?? [data]).flatMap(({ it }: Json) => (it === null ? [] : [it]));

const rowsIn = (field: Json): Json[] => field.edges?.map(({ node }: Json) => node) ?? [field].flat();

/** Evens out how GraphQL and the databases spell numbers, booleans and moments. No text of the lab looks like one. */
function comparable(value: unknown): Json {
  return JSON.parse(JSON.stringify(value), (_key, item) => {
    if (typeof item === 'string' && /^\d{4}-\d\d-\d\d[T ]/.test(item))
      return item.replace(' ', 'T').replace(/\.0+$/, '');
    const isNumeric = typeof item === 'string' ? /^-?\d+(\.\d+)?$/.test(item) : typeof item !== 'object';
    return isNumeric ? Number(Number(item).toPrecision(10)) : item;
  });
}
