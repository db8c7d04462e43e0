// What the gateway told its clients about their computers, to compare with what the database holds.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { ensurePythonEnv } from '../../scripts/python-env.ts';
import { groupBy } from '../../src/collections.ts';
import type { Stack } from '../demo/models.ts';
import { MIB } from '../support/report.ts';

export const ABSENT = 'absent';

/** A computer's `memory_gb`, which every write changes, or that there is no such computer. */
export type State = number | typeof ABSENT;

type StoredComputer = [name: string, memoryGb: number];

export class Ledger {
  acknowledged = 0;
  /** By name, which is unique where an id is not: SQLite reuses the id of a deleted last row. */
  readonly #possible = new Map<string, State[]>();

  /** A write that was not acknowledged may or may not have happened. */
  record(name: string, state: State, isAcknowledged: boolean): void {
    const earlier = isAcknowledged ? [] : (this.#possible.get(name) ?? [ABSENT]);
    this.#possible.set(name, [...earlier, state]);
    if (isAcknowledged) this.acknowledged++;
  }

  discrepancies(stored: readonly StoredComputer[]): string[] {
    const byName = groupBy(stored, ([name]) => name);
    return [...this.#possible].flatMap(([name, possible]) => {
      const rows = byName.get(name) ?? [];
      if (rows.length > 1) return `${name} was created ${rows.length} times`;
      const state = rows[0]?.[1] ?? ABSENT;
      return possible.includes(state) ? [] : `${name} is ${state}, and should be ${possible.join(' or ')}`;
    });
  }
}

const DUMP = `
import json, sqlite3, sys
connection = sqlite3.connect(sys.argv[1].removeprefix("sqlite:///"))
print(json.dumps(connection.execute("SELECT name, memory_gb FROM computer").fetchall()))`;

/** Reads the database file itself, so that neither the gateway nor Flask has a say. */
export async function storedComputers(stack: Stack, databaseUrl: string): Promise<StoredComputer[]> {
  const python = await ensurePythonEnv(stack);
  const { stdout } = await promisify(execFile)(python, ['-c', DUMP, databaseUrl], { maxBuffer: 256 * MIB });
  return JSON.parse(stdout);
}
