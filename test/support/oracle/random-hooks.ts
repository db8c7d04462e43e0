// Generates hooks, and the SQL for what a caller is shown under them.
import fc from 'fast-check';
import { type Hook, type HookedModels, isPostprocessor } from '../hooks.ts';
import { weighted } from './filters.ts';
import { type Contents, literal, modelOf, ownColumns, TABLES } from './tables.ts';

export const CALLERS = ['ann', 'bob'];

function hookOn(table: string, contents: Contents, hooked: HookedModels): fc.Arbitrary<Hook> {
  const model = modelOf(table);
  // Keys that point at other rows are left out: JSON:API does not show them as columns.
  const plain = ownColumns(table, ['text', 'int'])
    .filter((name) => !name.endsWith('Id'))
    .map((name) => TABLES[table].columns[name][1]);
  const columns = 'id' in TABLES[table].columns ? ['id', ...plain] : plain;
  const valuesOf = (column: string) => [
    ...new Set(contents[table].flatMap((row) => (row[column] as string | number) ?? [])),
  ];

  const hiding = fc.oneof(
    ...columns.map((column) => {
      const values = valuesOf(column);
      // A long run of keys empties whole pages.
      const run = fc.integer({ min: 1, max: values.length }).map((length) => values.slice(0, length));
      return fc.oneof(fc.subarray(values, { minLength: 1 }), run).map((hides) => ({ column, hides }));
    }),
  );
  const sorting = fc.record({ column: fc.constantFrom(...columns), descending: fc.boolean() });
  const masking = fc.oneof(
    ...plain.map((column) =>
      fc
        .constantFrom(null, typeof valuesOf(column)[0] === 'string' ? '***' : 0)
        .map((value) => ({ column, value })),
    ),
  );
  const kinds: [number, Hook['kind'], fc.Arbitrary<object>][] = [
    [2, 'scope', hiding],
    [1, 'assignFilters', hiding],
    [1, 'forceSort', sorting],
    [1, 'defaultLimit', fc.record({ limit: fc.integer({ min: 1, max: 20 }) })],
    [3, 'drop', fc.tuple(hiding, fc.boolean()).map(([rows, correctsTotal]) => ({ ...rows, correctsTotal }))],
    [2, 'mask', masking],
    [2, 'sortPage', sorting],
  ];
  return weighted(
    ...kinds
      .filter(([, kind]) => hooked[model] === 'post' || !isPostprocessor({ kind }))
      .map(([weight, kind, details]): [number, fc.Arbitrary<Hook>] => [
        weight,
        fc
          .tuple(details, fc.constantFrom(...CALLERS))
          .map(([rest, caller]) => ({ model, caller, kind, ...rest }) as Hook),
      ]),
  );
}

/** Hooks on the table and on its neighbours. */
export function hooksAround(table: string, contents: Contents, hooked: HookedModels): fc.Arbitrary<Hook[]> {
  const neighbours = Object.values(TABLES[table].links).map((link) => hookOn(link.table, contents, hooked));
  return fc.uniqueArray(weighted([2, hookOn(table, contents, hooked)], [1, fc.oneof(...neighbours)]), {
    minLength: 1,
    maxLength: 4,
    // Assigning the filters would undo an earlier scope.
    selector: ({ model, caller, kind }) => `${model} ${caller} ${kind === 'assignFilters' ? 'scope' : kind}`,
  });
}

const valueSql = (value: unknown) => literal(typeof value === 'string' ? 'text' : 'int', value);

/** Puts before the statement the `seen_` tables that it reads, as one caller's hooks leave them. */
export function asSeenUnder(hooks: Hook[], contents: Contents, statement: string): string {
  const tables = Object.keys(TABLES).filter((table) => statement.includes(`seen_${table} `));
  const views = tables.map((table) => {
    const own = hooks.filter(({ model }) => model === modelOf(table));
    const mask = own.find((hook) => hook.kind === 'mask');
    // The CASE gives the mask the column's type.
    const columns = Object.keys(contents[table][0]).map((name) =>
      name === mask?.column
        ? `CASE WHEN 1 = 0 THEN ${name} ELSE ${valueSql(mask.value)} END AS ${name}`
        : name,
    );
    const shown = own.flatMap((hook) =>
      'hides' in hook ? `(${table}.${hook.column} IN (${hook.hides.map(valueSql)})) IS NOT TRUE` : [],
    );
    return `seen_${table} AS (SELECT ${columns} FROM ${table} WHERE ${shown.join(' AND ') || '1 = 1'})`;
  });
  return `WITH ${views.join(', ')} ${statement}`;
}
