// Generates filters, each as GraphQL input and as plain SQL.
import fc from 'fast-check';
import type { Clause } from './clause.ts';
import { detailsOfBook } from './documents.ts';
import { type Alias, type Contents, type Kind, literal, TABLES } from './tables.ts';
import { searchOn } from './words.ts';

/** A clause for the operators on one value, which `left` gives. */
interface Test {
  input: Record<string, unknown>;
  sql(left: string): string;
}

export const NO_FILTER: Clause = { input: {}, sql: () => '(1 = 1)' };

const SIGNS = { eq: '=', ne: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' };

export const weighted = <Value>(...choices: [number, fc.Arbitrary<Value>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));

function asInput(kind: Kind, stored: unknown): unknown {
  if (kind === 'boolean') return Boolean(stored);
  if (kind === 'datetime') return String(stored).replace(' ', 'T');
  if (kind === 'float' || kind === 'int') return Number(stored);
  return String(stored);
}

export function valueTest(kind: Kind, value: fc.Arbitrary<unknown>): fc.Arbitrary<Test> {
  const sign = fc.tuple(fc.constantFrom(...Object.entries(SIGNS)), value).map(
    ([[operator, sign], operand]): Test => ({
      input: { [operator]: operand },
      sql: (left) => `${left} ${sign} ${literal(kind, operand)}`,
    }),
  );
  const isNull = fc
    .boolean()
    .map((isNull): Test => ({ input: { isNull }, sql: (left) => `${left} IS ${isNull ? '' : 'NOT '}NULL` }));
  const among = fc.tuple(fc.boolean(), fc.array(value, { maxLength: 6 })).map(([negated, values]): Test => {
    const list = values.map((item) => literal(kind, item)).join(', ');
    return {
      input: { [negated ? 'notIn' : 'in']: values },
      sql: (left) => (list ? `${left} ${negated ? 'NOT ' : ''}IN (${list})` : `1 = ${Number(negated)}`),
    };
  });
  return weighted([4, sign], [1, isNull], [2, among], [kind === 'text' ? 4 : 0, textTest(value)]);
}

function textTest(value: fc.Arbitrary<unknown>): fc.Arbitrary<Test> {
  const operators = fc.constantFrom('like', 'notLike', 'ilike', 'icontains');
  return fc.tuple(operators, value, fc.nat(2)).map(([operator, stored, style]) => {
    const letters = [...String(stored)];
    const [first, second, last] = [letters[0], letters[1].toUpperCase(), letters.at(-1)];
    const text = (
      operator === 'icontains' ? [first + second, second, last] : [`${first}%`, `%${last}`, `%${second}_%`]
    )[style];
    const right = literal('text', text);
    const sql = (left: string) =>
      ({
        like: `${left} LIKE ${right}`,
        notLike: `${left} NOT LIKE ${right}`,
        ilike: `lower(${left}) LIKE lower(${right})`,
        icontains: `replace(lower(${left}), lower(${right}), '') <> lower(${left})`,
      })[operator];
    return { input: { [operator]: text }, sql };
  });
}

function relationClause(name: string, many: boolean, inner: fc.Arbitrary<Clause>): fc.Arbitrary<Clause> {
  const exists = (row: Alias, where?: Clause['sql']) => `EXISTS ${row.subquery(name, () => '1', where)}`;
  const quantified = (word: string, sql: (row: Alias, where: Clause['sql']) => string) =>
    inner.map(
      (clause): Clause => ({
        input: { [name]: { [word]: clause.input } },
        sql: (row) => `(${sql(row, clause.sql)})`,
      }),
    );
  if (!many) {
    const isNull = fc.boolean().map(
      (isNull): Clause => ({
        input: { [name]: { isNull } },
        sql: (row) => `(${isNull ? 'NOT ' : ''}${exists(row)})`,
      }),
    );
    return weighted([4, quantified('has', exists)], [1, isNull]);
  }
  return fc.oneof(
    quantified('any', exists),
    quantified('none', (row, where) => `NOT ${exists(row, where)}`),
    quantified('every', (row, where) => `NOT ${exists(row, (other) => `${where(other)} IS NOT TRUE`)}`),
    valueTest('int', fc.nat(4)).map(
      ({ input, sql }): Clause => ({
        input: { [name]: { count: input } },
        sql: (row) => `(${sql(row.subquery(name, () => 'count(*)'))})`,
      }),
    ),
  );
}

function joined(parts: Clause[], word: 'and' | 'or'): Clause['sql'] {
  return (row) =>
    `(${parts.map(({ sql }) => sql(row)).join(` ${word} `) || `1 = ${Number(word === 'and')}`})`;
}

export function filtersOn(contents: Contents) {
  function comparison(table: string, name: string): fc.Arbitrary<Clause> {
    const { columns, links } = TABLES[table];
    const [kind, column, via] = columns[name];
    const stored = contents[via ? links[via].table : table].flatMap((row) => row[column] ?? []);
    return valueTest(kind, fc.constantFrom(...stored.map((item) => asInput(kind, item)))).map(
      ({ input, sql }) => ({
        input: { [name]: input },
        sql: (row) => `(${sql(row.column(name))})`,
      }),
    );
  }

  function oneField(table: string, depth: number): fc.Arbitrary<Clause> {
    const { columns, links } = TABLES[table];
    const leaf = weighted(
      [6, fc.oneof(...Object.keys(columns).map((name) => comparison(table, name)))],
      [1, searchOn(table, contents)],
      [table === 'book' ? 2 : 0, detailsOfBook(contents)],
    );
    if (depth === 0) return leaf;
    const inner = filter(table, depth - 1);
    const junction = (word: 'and' | 'or') =>
      fc.array(inner, { maxLength: 3 }).map(
        (parts): Clause => ({
          input: { [word]: parts.map(({ input }) => input) },
          sql: joined(parts, word),
        }),
      );
    const not = inner.map(
      ({ input, sql }): Clause => ({ input: { not: input }, sql: (row) => `(NOT ${sql(row)})` }),
    );
    const relations = Object.entries(links).map(([name, link]) =>
      relationClause(name, link.many, filter(link.table, depth - 1)),
    );
    return weighted(
      [2, leaf],
      [1, junction('and')],
      [2, junction('or')],
      [2, not],
      [4, fc.oneof(...relations)],
    );
  }

  const known = new Map<string, fc.Arbitrary<Clause>>();

  /** A filter with up to `depth` levels of and, or, not and relations above its comparisons. */
  function filter(table: string, depth: number): fc.Arbitrary<Clause> {
    let arbitrary = known.get(table + depth);
    if (arbitrary) return arbitrary;
    const one = oneField(table, depth);
    const two = fc
      .uniqueArray(one, { minLength: 2, maxLength: 2, selector: ({ input }) => Object.keys(input)[0] })
      .map(
        (parts): Clause => ({ input: { ...parts[0].input, ...parts[1].input }, sql: joined(parts, 'and') }),
      );
    arbitrary = weighted([3, one], [1, two]);
    known.set(table + depth, arbitrary);
    return arbitrary;
  }

  return (table: string) =>
    weighted(
      [1, fc.constant(NO_FILTER)],
      [2, filter(table, 0)],
      [2, filter(table, 1)],
      [3, filter(table, 3)],
    );
}
