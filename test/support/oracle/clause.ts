import type { Alias } from './tables.ts';

/** GraphQL input, and the same thing in SQL for a row. */
export interface Clause {
  input: Record<string, unknown>;
  sql(row: Alias): string;
}
