// Generates the fields that read a set of rows: at the root, or under each of some parents.
import fc from 'fast-check';
import type { SqlRow } from '../backend.ts';
import type { Clause } from './clause.ts';
import { weighted } from './filters.ts';
import { groupKey, havingOn, summable, sumSql } from './groups.ts';
import { orderOn, orderSql, type Term, termBy, under } from './orders.ts';
import { Alias, type Contents, modelOf, ownColumns, TABLES } from './tables.ts';

export interface Field {
  /** The field with its arguments and selection, given the name of the list that it belongs to. */
  text(list: string): string;
  /** Each with its GraphQL type. */
  variables: Record<string, [string, unknown]>;
  /** `scope` is the condition that a row `t` is in the list. */
  sql(row: Alias, scope: string): string;
  answer(rows: SqlRow[]): unknown;
  /** Whether it gives a figure that rests on rows which it does not show. */
  counts?: boolean;
  /** Whether it passes over rows by their position. */
  skips?: boolean;
  /** What it shows of each row, if it shows rows. */
  selection?: Selection;
  /** The field whose `pageInfo.cursor` is this one's `$cursor`. */
  cursorFrom?: Pick<Field, 'text' | 'variables'>;
}

interface Selection {
  text: string;
  sql: string;
  show(found: SqlRow): SqlRow;
}

type Filter = fc.Arbitrary<Clause>;

/** The key, one more column, and perhaps a to-one relation. Each is selected in SQL under its GraphQL name. */
function selectionOn(table: string): fc.Arbitrary<Selection> {
  const { key, columns, links } = TABLES[table];
  const toOne = Object.keys(links).filter((name) => !links[name].many);
  const relation = fc.constantFrom(undefined, ...toOne.flatMap((name) => [undefined, name]));
  return fc.tuple(fc.constantFrom(...Object.keys(columns)), relation).map(([column, link]) => {
    const names = [...new Set([...key, column])];
    // Showing a value is no use of it in a filter or an order, so this alias has its own notes.
    const row = new Alias(table);
    const values = names.map((name) => `${row.column(name)} AS "${name}"`);
    if (link) values.push(`${row.subquery(link, (other) => other.column('id'))} AS "${link}"`);
    return {
      text: `{ ${names.join(' ')}${link ? ` ${link} { id }` : ''} }`,
      sql: values.join(', '),
      show: (found: SqlRow) =>
        link && found[link] !== null ? { ...found, [link]: { id: found[link] } } : found,
    };
  });
}

const filterVariable = (table: string, { input }: Clause): Field['variables'] => ({
  filter: [`${modelOf(table)}Filter`, input],
});
const orderVariable = (type: string, order: Term[]): Field['variables'] => ({
  orderBy: [`[${type}Order!]`, order.map(({ input }) => input)],
});

/** What the fields that show rows share: `answer` gives all the rows that match, in order. */
function orderedRows(table: string, filter: Filter) {
  return fc.tuple(filter, orderOn(table), selectionOn(table)).map(([where, order, selection]) => ({
    selection,
    // Only in an order by a count does a cursor hold a position.
    hasPositions: order.some(({ input }) => JSON.stringify(input).includes('Count"')),
    variables: { ...filterVariable(table, where), ...orderVariable(modelOf(table), order) },
    sql: (row: Alias, scope: string) =>
      `SELECT ${selection.sql} FROM ${row.from} WHERE ${scope} AND ${where.sql(row)} ORDER BY ${orderSql(order, row, row.key)}`,
    answer: (rows: SqlRow[]) => rows.map(selection.show),
  }));
}

const ORDERED = 'filter: $filter, orderBy: $orderBy';
const size = fc.oneof(fc.nat(5), fc.integer({ min: 6, max: 25 }));

function list(table: string, filter: Filter): fc.Arbitrary<Field> {
  const offset = weighted([3, fc.constant(0)], [2, fc.nat(3)], [1, fc.nat(15)]);
  return fc
    .tuple(orderedRows(table, filter), fc.option(size, { freq: 3 }), offset)
    .map(([rows, limit, offset]) => ({
      ...rows,
      text: (name) => `${name}(${ORDERED}, limit: $limit, offset: $offset) ${rows.selection.text}`,
      variables: { ...rows.variables, limit: ['Int', limit], offset: ['Int', offset] },
      skips: offset > 0,
      answer: (found) => rows.answer(found).slice(offset, limit === null ? undefined : offset + limit),
    }));
}

function connection(table: string, filter: Filter): fc.Arbitrary<Field> {
  return fc
    .tuple(orderedRows(table, filter), size, fc.boolean(), fc.boolean())
    .map(([rows, size, forward, counts]) => {
      const [end, more] = forward ? ['first', 'hasNextPage'] : ['last', 'hasPreviousPage'];
      return {
        ...rows,
        text: (name) =>
          `${name}Connection(${ORDERED}, ${end}: $size) { edges { node ${rows.selection.text} } pageInfo { ${more} }${counts ? ' totalCount' : ''} }`,
        variables: { ...rows.variables, size: ['Int', size] },
        counts: counts || !forward,
        answer(found) {
          const page = forward ? found.slice(0, size) : found.slice(Math.max(0, found.length - size));
          return {
            edges: rows.answer(page).map((node) => ({ node })),
            pageInfo: { [more]: found.length > size },
            ...(counts && { totalCount: found.length }),
          };
        },
      };
    });
}

function secondPage(table: string, filter: Filter): fc.Arbitrary<Field> {
  return fc
    .tuple(orderedRows(table, filter), fc.integer({ min: 1, max: 7 }), size, fc.boolean())
    .map(([rows, before, size, forward]) => {
      const [end, from, cursor] = forward
        ? ['first', 'after', 'endCursor']
        : ['last', 'before', 'startCursor'];
      return {
        ...rows,
        cursorFrom: {
          variables: rows.variables,
          text: (name) =>
            `${name}Connection(${ORDERED}, ${end}: ${before}) { pageInfo { cursor: ${cursor} } }`,
        },
        text: (name) =>
          `${name}Connection(${ORDERED}, ${end}: ${size}, ${from}: $cursor) { edges { node ${rows.selection.text} } }`,
        skips: rows.hasPositions,
        answer(found) {
          const page = forward ? found.slice(before, before + size) : found.slice(-before - size, -before);
          return { edges: rows.answer(page).map((node) => ({ node })) };
        },
      };
    });
}

function end(table: string, filter: Filter): fc.Arbitrary<Field> {
  return fc.tuple(orderedRows(table, filter), fc.constantFrom('first', 'last')).map(([rows, which]) => ({
    ...rows,
    text: () => `${which}${modelOf(table)}(${ORDERED}) ${rows.selection.text}`,
    answer: (found) => rows.answer(found).at(which === 'first' ? 0 : -1) ?? null,
  }));
}

function byId(table: string): fc.Arbitrary<Field> {
  return fc.tuple(selectionOn(table), fc.integer({ min: 1, max: 14 })).map(([selection, id]) => ({
    text: () => `${table}(id: $id) ${selection.text}`,
    selection,
    variables: { id: ['ID!', id] },
    sql: (row) => `SELECT ${selection.sql} FROM ${row.from} WHERE t.id = ${id}`,
    answer: ([found]) => (found ? selection.show(found) : null),
  }));
}

function count(table: string, filter: Filter): fc.Arbitrary<Field> {
  return filter.map((where) => ({
    text: (name) => `${name}Count(filter: $filter)`,
    variables: filterVariable(table, where),
    sql: (row, scope) => `SELECT count(*) AS n FROM ${row.from} WHERE ${scope} AND ${where.sql(row)}`,
    answer: ([{ n }]) => n,
    counts: true,
  }));
}

function measureOn(table: string) {
  const comparable = ownColumns(table).filter((name) => TABLES[table].columns[name][0] !== 'boolean');
  const pairs = [
    ...summable(table).flatMap((name) => [
      ['sum', name],
      ['avg', name],
    ]),
    ...comparable.flatMap((name) => [
      ['min', name],
      ['max', name],
      ['countDistinct', name],
    ]),
  ];
  return fc.constantFrom(...pairs).map(([kind, name]) => ({
    text: `count ${kind} { ${name} }`,
    // All but the extremes are of the values shown, so they get no excuse from a mask.
    sql(row: Alias) {
      const call = kind === 'countDistinct' ? 'count(DISTINCT ' : `${kind}(`;
      return `count(*) AS n, ${call}${(/min|max/.test(kind) ? row : new Alias(table)).column(name)}) AS figure`;
    },
    show: ({ n, figure }: SqlRow) => ({ count: n, [kind]: { [name]: figure } }),
  }));
}

function aggregate(table: string, filter: Filter): fc.Arbitrary<Field> {
  return fc.tuple(filter, measureOn(table)).map(([where, measure]) => ({
    text: (name) => `${name}Aggregate(filter: $filter) { ${measure.text} }`,
    variables: filterVariable(table, where),
    sql: (row, scope) => `SELECT ${measure.sql(row)} FROM ${row.from} WHERE ${scope} AND ${where.sql(row)}`,
    answer: ([found]) => measure.show(found),
    counts: true,
  }));
}

function groups(table: string, filter: Filter, contents: Contents): fc.Arbitrary<Field> {
  const dates = ownColumns(table, ['date', 'datetime']);
  const key = fc.oneof(
    ...[...ownColumns(table), ...dates, ...dates].map((name) => groupKey(table, name, contents)),
  );
  const keys = fc.uniqueArray(key, { minLength: 1, maxLength: 2, selector: ({ name }) => name });
  const grouping = keys.chain((by) => {
    const term = fc.oneof(
      termBy('count', () => 'count(*)'),
      ...by.map(({ name, sql }) => termBy(name, sql).map((term) => under('key', term))),
      ...summable(table).map((name) =>
        termBy(name, (row) => sumSql(row, name)).map((term) => under('sum', term)),
      ),
    );
    return fc.record({ by: fc.constant(by), order: fc.array(term, { maxLength: 2 }) });
  });
  return fc
    .tuple(filter, measureOn(table), grouping, havingOn(table, contents), fc.option(fc.nat(6), { freq: 2 }))
    .map(([where, measure, { by, order }, having, limit]): Field => {
      const names = by.map(({ name }) => name);
      const units = by.flatMap(({ name, unit }) => (unit ? `${name}: ${unit}` : []));
      const truncate = units.length > 0 ? `truncate: {${units}}, ` : '';
      return {
        text: (name) =>
          `${name}Grouped(by: [${names}], ${truncate}${ORDERED}, having: $having, limit: $limit) { key { ${names} } ${measure.text} }`,
        variables: {
          ...filterVariable(table, where),
          ...orderVariable(`${modelOf(table)}Group`, order),
          having: [`${modelOf(table)}GroupFilter`, having.input],
          limit: ['Int', limit],
        },
        sql(row) {
          const keys = by.map(({ sql }) => sql(row));
          const named = keys.map((key, index) => `${key} AS "${names[index]}"`);
          return `SELECT ${named}, ${measure.sql(row)} FROM ${row.from} WHERE ${where.sql(row)} GROUP BY ${keys} HAVING ${having.sql(row)} ORDER BY ${orderSql(order, row, keys)}`;
        },
        answer: (found) =>
          found
            .slice(0, limit ?? undefined)
            .map(({ n, figure, ...key }) => ({ key, ...measure.show({ n, figure }) })),
        counts: true,
      };
    });
}

export const relationField = (table: string, filter: Filter) =>
  weighted(
    [5, list(table, filter)],
    [2, count(table, filter)],
    [2, connection(table, filter)],
    [2, aggregate(table, filter)],
  );

export const rootField = (table: string, filter: Filter, contents: Contents) =>
  weighted(
    [11, relationField(table, filter)],
    [4, groups(table, filter, contents)],
    [2, secondPage(table, filter)],
    [1, end(table, filter)],
    [TABLES[table].key.length === 1 ? 1 : 0, byId(table)],
  );
