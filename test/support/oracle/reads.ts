// Generates root fields, each with the statements whose rows give its right answer.
import fc from 'fast-check';
import type { SqlRow } from '../backend.ts';
import type { Json } from '../gateway.ts';
import { type Field, relationField, rootField } from './fields.ts';
import { filtersOn, weighted } from './filters.ts';
import { Alias, type Contents, TABLES } from './tables.ts';

export interface RootField {
  text: string;
  variables: Field['variables'];
}

export interface Read extends RootField, Pick<Field, 'counts' | 'selection'> {
  /** The read whose cursor this one goes on from. */
  cursorFrom?: RootField;
  statements: string[];
  answer(results: SqlRow[][]): unknown;
  /** The values of the generated field in an answer: one, or one for each parent. */
  valuesIn(answer: Json): Json[];
  /** The table whose rows it shows or counts. */
  table: string;
  /** The tables whose rows it passes over by their position. */
  skips: string[];
  /** What its filter, order and figures rest on: tables behind relations, and columns as `table.column`. */
  reached: Set<string>;
}

const PARENTS = 4;

function atRoot(table: string, field: Field): Read {
  const row = new Alias(table);
  const { cursorFrom } = field;
  return {
    ...field,
    text: field.text(`${table}s`),
    cursorFrom: cursorFrom && { ...cursorFrom, text: cursorFrom.text(`${table}s`) },
    statements: [field.sql(row, '1 = 1')],
    answer: ([rows]) => field.answer(rows),
    valuesIn: (answer) => (answer === null ? [] : [answer]),
    table,
    skips: field.skips ? [table] : [],
    reached: row.reached,
  };
}

function underParents(parent: string, relation: string, field: Field, offset: number): Read {
  const { table, on } = TABLES[parent].links[relation];
  const row = new Alias(table);
  const parents = (limit: number, skipped: number) =>
    `SELECT * FROM seen_${parent} ORDER BY id LIMIT ${limit} OFFSET ${offset + skipped}`;
  const scope = (index: number) => `EXISTS (SELECT 1 FROM (${parents(1, index)}) p WHERE ${on('p', 't')})`;
  return {
    ...field,
    text: `${parent}s(limit: ${PARENTS}, offset: ${offset}) { id it: ${field.text(relation)} }`,
    cursorFrom: undefined,
    statements: [
      parents(PARENTS, 0),
      ...Array.from({ length: PARENTS }, (_, index) => field.sql(row, scope(index))),
    ],
    answer: ([found, ...results]) => found.map(({ id }, index) => ({ id, it: field.answer(results[index]) })),
    valuesIn: (answer) => answer.map(({ it }: Json) => it),
    table,
    skips: [...(field.skips ? [table] : []), ...(offset > 0 ? [parent] : [])],
    reached: row.reached,
  };
}

export function readsOn(contents: Contents) {
  const filterOn = filtersOn(contents);
  return (table: string): fc.Arbitrary<Read> => {
    const filter = filterOn(table);
    const root = rootField(table, filter, contents).map((field) => atRoot(table, field));
    const related = Object.entries(TABLES).flatMap(([parent, { links }]) =>
      Object.keys(links)
        .filter((name) => links[name].many && links[name].table === table)
        .map((name) =>
          fc
            .tuple(relationField(table, filter), fc.constantFrom(0, 0, 0, 3))
            .map(([field, offset]) => underParents(parent, name, field, offset)),
        ),
    );
    return related.length > 0 ? weighted([2, root], [1, fc.oneof(...related)]) : root;
  };
}
