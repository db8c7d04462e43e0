// Puts generated reads to a gateway, and sorts its answers into right, refused, blind spot and wrong.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import type { SqlRow, TestBackend } from '../backend.ts';
import { as, type Json, type TestGateway } from '../gateway.ts';
import type { Hook, HookedModels } from '../hooks.ts';
import { type Answer, ask } from './ask.ts';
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
const READS_AN_OPERATION = 2;

export async function runTrial(trial: Trial): Promise<Tally> {
  const { backend, gateway, hooked, seed } = trial;
  const contents = await contentsOf(backend);
  const readOn = readsOn(contents);
  const round = fc.oneof(
    ...SUBJECTS.map((table) => {
      const reads = fc.array(readOn(table), { minLength: READS_AN_OPERATION, maxLength: READS_AN_OPERATION });
      const hooks = hooked ? hooksAround(table, contents, hooked) : fc.constant<Hook[]>([]);
      return fc.tuple(hooks, fc.tuple(...CALLERS.map(() => reads)));
    }),
  );
  const tally: Tally = { right: 0, nonEmpty: 0, refused: 0, blind: {}, wrong: [] };

  const query = (hooks: Hook[], statements: string[]) =>
    backend.sqlEach(statements.map((text) => asSeenUnder(hooks, contents, text)));

  /** Counts the answer, or gives what is wrong with it. */
  async function judge(
    read: Read,
    hooks: Hook[],
    { value, errors }: Answer,
    results: SqlRow[][],
  ): Promise<object | undefined> {
    if (errors.length > 0) {
      const error = errors.find((one) => !trial.mayRefuse?.(one, hooks));
      if (!error) tally.refused++;
      return error && { error: error.message, code: error.extensions.code };
    }
    const [got, expected] = [value, read.answer(results)].map(comparable);
    const [rows, expectedRows] = [got, expected].map((answer) => read.valuesIn(answer).map(rowsIn));
    if (isDeepStrictEqual(got, expected)) {
      tally.right++;
      if (rows.flat().some((row) => row !== 0 && row.count !== 0)) tally.nonEmpty++;
      return undefined;
    }
    const spot = trial.blindSpot?.(read, hooks, isDeepStrictEqual(rows, expectedRows));
    if (!spot) return { got, expected };
    // A blind spot may choose the wrong rows, but never shows one that is hidden or unmasked.
    if (read.selection) {
      const [seen] = await query(hooks, [`SELECT ${read.selection.sql} FROM seen_${read.table} t`]);
      const allowed: Json[] = comparable(seen.map(read.selection.show));
      const leaked = rows.flat().find((row) => !allowed.some((other) => isDeepStrictEqual(row, other)));
      if (leaked) return { leaked };
    }
    tally.blind[spot] = (tally.blind[spot] ?? 0) + 1;
    return undefined;
  }

  async function askAs(caller: string, session: number, reads: Read[], allHooks: Hook[]) {
    const hooks = allHooks.filter((hook) => hook.caller === caller);
    // The gateway remembers for a while what it has proved for a caller, since real hooks do not change.
    const answers = await ask(gateway, reads, { ...as(caller), cookie: `session=${session}` });
    const results = await query(
      hooks,
      reads.flatMap(({ statements }) => statements),
    );
    for (const [index, read] of reads.entries()) {
      const fault = await judge(read, hooks, answers[index], results.splice(0, read.statements.length));
      if (fault)
        tally.wrong.push(JSON.stringify({ read: index, ...fault, hooks, ...answers[index].operation }));
    }
  }

  const numRuns = Math.ceil(trial.reads / READS_AN_OPERATION / CALLERS.length);
  for (const [session, [hooks, reads]] of fc.sample(round, { seed, numRuns, unbiased: true }).entries()) {
    if (hooked) await backend.setHooks(hooks);
    await Promise.all(CALLERS.map((caller, index) => askAs(caller, session, reads[index], hooks)));
  }
  tally.wrong.sort((left, right) => left.length - right.length);
  return tally;
}

async function contentsOf(backend: TestBackend): Promise<Contents> {
  const tables = Object.keys(TABLES);
  const results = await backend.sqlEach(tables.map((table) => `SELECT * FROM ${table} ORDER BY 1, 2`));
  return Object.fromEntries(tables.map((table, index) => [table, results[index]]));
}

/** The rows, groups or figures in a field's value. */
const rowsIn = (value: Json): Json[] => value.edges?.map(({ node }: Json) => node) ?? [value].flat();

/** Evens out how GraphQL and the databases spell numbers, booleans and moments. */
function comparable(value: unknown): Json {
  return JSON.parse(JSON.stringify(value), (_key, item) => {
    if (typeof item === 'string' && /^\d{4}-\d\d-\d\d[T ]/.test(item))
      return item.replace(' ', 'T').replace(/\.0+$/, '');
    const isNumeric =
      typeof item === 'string' ? /^-?\d+(\.\d+|E-\d+)?$/.test(item) : typeof item !== 'object';
    return isNumeric ? Number(Number(item).toPrecision(10)) : item;
  });
}
