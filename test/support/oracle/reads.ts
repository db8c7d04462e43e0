// Generates whole operations, each with the statements whose rows give its right answer.
import fc from 'fast-check';
import type { SqlRow } from '../backend.ts';
import { type Field, relationField, rootField } from './fields.ts';
import { filtersOn, weighted } from './filters.ts';
import { Alias, type Contents, TABLES } from './tables.ts';

export interface Read {
  query: string;
  variables: Record<string, unknown>;
  statements: string[];
  answer(results: SqlRow[][]): unknown;
  /** The table whose rows it shows or counts. */
  table: string;
  counts: boolean;
  /** The tables whose rows it passes over by an offset. */
  skips: string[];
  selection: Field['selection'];
  /** What its filter, order and figures rest on: tables behind relations, and columns as `table.column`. */
  reached: Set<string>;
}

const PARENTS = 4;

function operation(
  { variables, counts = false, selection }: Field,
  { table, reached }: Alias,
  fields: string,
) {
  const entries = Object.entries(variables);
  return {
    query: `query (${entries.map(([name, [type]]) => `$${name}: ${type}`).join(', ')}) { ${fields} }`,
    variables: Object.fromEntries(entries.map(([name, [, value]]) => [name, value])),
    table,
    counts,
    selection,
    reached,
  };
}

function atRoot(table: string, field: Field): Read {
  const row = new Alias(table);
  return {
    ...operation(field, row, `it: ${field.text(`${table}s`)}`),
    skips: field.skips ? [table] : [],
    statements: [field.sql(row, '1 = 1')],
    answer: ([rows]) => ({ it: field.answer(rows) }),
  };
}

function underParents(parent: string, relation: string, field: Field, offset: number): Read {
  const { table, on } = TABLES[parent].links[relation];
  const row = new Alias(table);
  const parents = (limit: number, skipped: number) =>
    `SELECT * FROM seen_${parent} ORDER BY id LIMIT ${limit} OFFSET ${offset + skipped}`;
  const scope = (index: number) => `EXISTS (SELECT 1 FROM (${parents(1, index)}) p WHERE ${on('p', 't')})`;
  const selection = `parents: ${parent}s(limit: ${PARENTS}, offset: ${offset}) { id it: ${field.text(relation)} }`;
  return {
    ...operation(field, row, selection),
    skips: [...(field.skips ? [table] : []), ...(offset > 0 ? [parent] : [])],
    statements: [
      parents(PARENTS, 0),
      ...Array.from({ length: PARENTS }, (_, index) => field.sql(row, scope(index))),
    ],
    answer: ([found, ...results]) => ({
      parents: found.map(({ id }, index) => ({ id, it: field.answer(results[index]) })),
    }),
  };
}

export function readsOn(contents: Contents) {
  const filterOn = filtersOn(contents);
  return (table: string): fc.Arbitrary<Read> => {
    const filter = filterOn(table);
    const root = rootField(table, filter).map((field) => atRoot(table, field));
    const related = Object.entries(TABLES).flatMap(([parent, { links }]) =>
      Object.keys(links)
        .filter((name) => links[name].many && links[name].table === table)
        .map((name) =>
          fc
            .tuple(relationField(table, filter), fc.constantFrom(0, 0, 0, 6))
            .map(([field, offset]) => underParents(parent, name, field, offset)),
        ),
    );
    return related.length > 0 ? weighted([2, root], [1, fc.oneof(...related)]) : root;
  };
}
