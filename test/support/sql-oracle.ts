// Generates filters and orders on the lab's models, each as GraphQL input and as plain SQL.
// It imports nothing from the gateway: the database decides what is right.
import fc from 'fast-check';
import type { TestBackend } from './backend.ts';

type Kind = 'id' | 'int' | 'float' | 'decimal' | 'text' | 'boolean' | 'date' | 'datetime';

interface Link {
  table: string;
  many: boolean;
  /** The join condition, given the aliases of this row and of the related one. */
  on(own: string, other: string): string;
}

interface Table {
  list: string;
  /** By GraphQL name: the kind, and the column or, for a proxy, the relation and column. */
  columns: Record<string, [Kind, string] | [Kind, string, string]>;
  links: Record<string, Link>;
}

const toOne = (table: string, key: string): Link => ({
  table,
  many: false,
  on: (own, other) => `${other}.id = ${own}.${key}`,
});
const toMany = (table: string, key: string): Link => ({
  table,
  many: true,
  on: (own, other) => `${other}.${key} = ${own}.id`,
});
const tagged = (from: string, table: string): Link => ({
  table,
  many: true,
  on: (own, other) => `${other}.id IN (SELECT ${table}_id FROM book_tag WHERE ${from}_id = ${own}.id)`,
});

export const TABLES: Record<string, Table> = {
  author: {
    list: 'authors',
    columns: {
      id: ['id', 'id'],
      name: ['text', 'name'],
      age: ['int', 'age'],
      born: ['date', 'born'],
      managerName: ['text', 'name', 'manager'],
    },
    links: {
      manager: toOne('author', 'manager_id'),
      reports: toMany('author', 'manager_id'),
      books: toMany('book', 'author_id'),
      edited: toMany('book', 'editor_id'),
      profile: { ...toMany('profile', 'author_id'), many: false },
    },
  },
  book: {
    list: 'books',
    columns: {
      id: ['id', 'id'],
      title: ['text', 'title'],
      pages: ['int', 'pages'],
      price: ['decimal', 'price'],
      rating: ['float', 'rating'],
      inPrint: ['boolean', 'in_print'],
      published: ['datetime', 'published'],
      authorId: ['int', 'author_id'],
      authorName: ['text', 'name', 'author'],
      imprint: ['text', 'name', 'publisher'],
    },
    links: {
      author: toOne('author', 'author_id'),
      editor: toOne('author', 'editor_id'),
      publisher: toOne('publisher', 'publisher_id'),
      tags: tagged('book', 'tag'),
      chapters: toMany('chapter', 'book_id'),
      siblings: { table: 'book', many: true, on: (own, other) => `${other}.author_id = ${own}.author_id` },
    },
  },
  publisher: {
    list: 'publishers',
    columns: { id: ['id', 'id'], name: ['text', 'name'], city: ['text', 'city'] },
    links: { books: toMany('book', 'publisher_id') },
  },
  tag: {
    list: 'tags',
    columns: { id: ['id', 'id'], label: ['text', 'label'] },
    links: { books: tagged('tag', 'book') },
  },
  profile: {
    list: 'profiles',
    columns: { id: ['id', 'id'], bio: ['text', 'bio'] },
    links: { author: toOne('author', 'author_id') },
  },
  chapter: {
    list: 'chapters',
    columns: { id: ['id', 'id'], title: ['text', 'title'] },
    links: { book: toOne('book', 'book_id') },
  },
};

/** GraphQL input, and the same thing in SQL for a row with the given alias. */
export interface Clause {
  input: Record<string, unknown>;
  sql(alias: string): string;
}

const SIGNS = { eq: '=', ne: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' };

const joined = (parts: string[], word: string, empty: string) =>
  parts.length > 0 ? `(${parts.join(` ${word} `)})` : empty;

function literal(kind: Kind, value: unknown): string {
  if (kind === 'datetime')
    return `'${String(value)
      .replace('T', ' ')
      .replace(/:\d\d$/, '$&.000000')}'`;
  return kind === 'text' || kind === 'date' ? `'${String(value).replaceAll("'", "''")}'` : String(value);
}

function asInput(kind: Kind, stored: unknown): unknown {
  if (kind === 'boolean') return Boolean(stored);
  if (kind === 'datetime') return String(stored).replace(' ', 'T');
  if (kind === 'float' || kind === 'int') return Number(stored);
  return String(stored);
}

function subquery(
  link: Link,
  own: string,
  select: (other: string) => string,
  where?: (other: string) => string,
): string {
  const other = `${own}x`;
  return `(SELECT ${select(other)} FROM ${link.table} ${other} WHERE ${link.on(own, other)}${where ? ` AND ${where(other)}` : ''})`;
}

function columnSql(table: Table, name: string, alias: string): string {
  const [, column, via] = table.columns[name];
  return via ? subquery(table.links[via], alias, (other) => `${other}.${column}`) : `${alias}.${column}`;
}

export async function oracleFor(backend: TestBackend) {
  const rows: Record<string, Record<string, unknown>[]> = {};
  for (const name of Object.keys(TABLES)) rows[name] = await backend.sql(`SELECT * FROM ${name} ORDER BY id`);

  function comparison(tableName: string, name: string): fc.Arbitrary<Clause> {
    const table = TABLES[tableName];
    const [kind, column, via] = table.columns[name];
    const stored = rows[via ? table.links[via].table : tableName]
      .map((row) => row[column])
      .filter((value) => value !== null);
    const value = fc.constantFrom(...stored).map((item) => asInput(kind, item));
    const clause = (operator: string, operand: unknown, sql: (left: string) => string): Clause => ({
      input: { [name]: { [operator]: operand } },
      sql: (alias) => `(${sql(columnSql(table, name, alias))})`,
    });
    const list = (values: unknown[]) => values.map((item) => literal(kind, item)).join(', ');
    const pattern = fc.tuple(value, fc.nat(2)).map(([text, style]) => {
      const letters = [...String(text)];
      return [`${letters[0] ?? ''}%`, `%${letters.at(-1) ?? ''}`, `%${(letters[1] ?? '').toUpperCase()}_%`][
        style
      ];
    });

    return fc.oneof(
      {
        weight: 4,
        arbitrary: fc
          .tuple(fc.constantFrom(...Object.entries(SIGNS)), value)
          .map(([[operator, sign], operand]) =>
            clause(operator, operand, (left) => `${left} ${sign} ${literal(kind, operand)}`),
          ),
      },
      {
        weight: 1,
        arbitrary: fc
          .boolean()
          .map((isNull) => clause('isNull', isNull, (left) => `${left} IS ${isNull ? '' : 'NOT '}NULL`)),
      },
      {
        weight: 1,
        arbitrary: fc
          .array(value, { maxLength: 6 })
          .map((values) =>
            clause('in', values, (left) => (values.length > 0 ? `${left} IN (${list(values)})` : '1 = 0')),
          ),
      },
      {
        weight: 1,
        arbitrary: fc
          .array(value, { maxLength: 6 })
          .map((values) =>
            clause('notIn', values, (left) =>
              values.length > 0 ? `${left} NOT IN (${list(values)})` : '1 = 1',
            ),
          ),
      },
      {
        weight: kind === 'text' ? 3 : 0,
        arbitrary: fc
          .tuple(fc.constantFrom('like', 'notLike', 'ilike'), pattern)
          .map(([operator, text]) =>
            clause(operator, text, (left) =>
              operator === 'ilike'
                ? `lower(${left}) LIKE lower(${literal(kind, text)})`
                : `${left} ${operator === 'like' ? '' : 'NOT '}LIKE ${literal(kind, text)}`,
            ),
          ),
      },
    );
  }

  function relation(name: string, link: Link, depth: number): fc.Arbitrary<Clause> {
    const exists = (alias: string, where?: (other: string) => string) =>
      `EXISTS ${subquery(link, alias, () => '1', where)}`;
    const inner = filter(link.table, depth - 1);
    const quantified = (word: string, sql: (alias: string, where: Clause['sql']) => string) =>
      inner.map(
        (clause): Clause => ({
          input: { [name]: { [word]: clause.input } },
          sql: (alias) => `(${sql(alias, clause.sql)})`,
        }),
      );
    if (link.many) {
      return fc.oneof(
        quantified('any', exists),
        quantified('none', (alias, where) => `NOT ${exists(alias, where)}`),
        quantified(
          'every',
          (alias, where) => `NOT ${exists(alias, (other) => `(${where(other)}) IS NOT TRUE`)}`,
        ),
      );
    }
    const isNull = fc.boolean().map(
      (flag): Clause => ({
        input: { [name]: { isNull: flag } },
        sql: (alias) => `(${flag ? 'NOT ' : ''}${exists(alias)})`,
      }),
    );
    return fc.oneof({ weight: 4, arbitrary: quantified('has', exists) }, { weight: 1, arbitrary: isNull });
  }

  const filters = new Map<string, fc.Arbitrary<Clause>>();

  /** A filter with up to `depth` levels of and, or, not and relations above its comparisons. */
  function filter(tableName: string, depth: number): fc.Arbitrary<Clause> {
    const known = filters.get(tableName + depth);
    if (known) return known;
    const table = TABLES[tableName];
    const leaves = fc.oneof(...Object.keys(table.columns).map((name) => comparison(tableName, name)));
    let one = leaves;
    if (depth > 0) {
      const inner = filter(tableName, depth - 1);
      const junction = (word: string, empty: string) =>
        fc.array(inner, { maxLength: 3 }).map(
          (parts): Clause => ({
            input: { [word]: parts.map(({ input }) => input) },
            sql: (alias) =>
              joined(
                parts.map(({ sql }) => sql(alias)),
                word.toUpperCase(),
                empty,
              ),
          }),
        );
      one = fc.oneof(
        { weight: 2, arbitrary: leaves },
        { weight: 1, arbitrary: junction('and', '(1 = 1)') },
        { weight: 2, arbitrary: junction('or', '(1 = 0)') },
        {
          weight: 2,
          arbitrary: inner.map(
            ({ input, sql }): Clause => ({ input: { not: input }, sql: (alias) => `(NOT ${sql(alias)})` }),
          ),
        },
        {
          weight: 4,
          arbitrary: fc.oneof(
            ...Object.entries(table.links).map(([name, link]) => relation(name, link, depth)),
          ),
        },
      );
    }
    const siblings = fc
      .uniqueArray(one, { minLength: 2, maxLength: 2, selector: ({ input }) => Object.keys(input)[0] })
      .map(
        (parts): Clause => ({
          input: Object.assign({}, ...parts.map(({ input }) => input)),
          sql: (alias) =>
            joined(
              parts.map(({ sql }) => sql(alias)),
              'AND',
              '',
            ),
        }),
      );
    const arbitrary = fc.oneof({ weight: 3, arbitrary: one }, { weight: 1, arbitrary: siblings });
    filters.set(tableName + depth, arbitrary);
    return arbitrary;
  }

  /** `sql` gives the value to sort by, and `direction` which way. */
  function orderTerm(tableName: string, hops: number): fc.Arbitrary<Clause & { direction: string }> {
    const table = TABLES[tableName];
    const own = fc
      .tuple(fc.constantFrom(...Object.keys(table.columns)), fc.constantFrom('ASC', 'DESC'))
      .map(([name, direction]) => ({
        input: { [name]: direction },
        sql: (alias: string) => columnSql(table, name, alias),
        direction,
      }));
    const related = Object.entries(table.links)
      .filter(([, link]) => hops > 0 && !link.many)
      .map(([name, link]) =>
        orderTerm(link.table, hops - 1).map((term) => ({
          ...term,
          input: { [name]: term.input },
          sql: (alias: string) => subquery(link, alias, term.sql),
        })),
      );
    return fc.oneof(own, own, ...related);
  }

  /** The arguments of a list, and the SQL that selects the same ids. */
  function list(tableName: string) {
    return fc
      .record({
        where: filter(tableName, 3),
        order: fc.array(orderTerm(tableName, 2), { maxLength: 2 }),
        limit: fc.option(fc.oneof(fc.nat(12), fc.integer({ min: 90, max: 240 })), { freq: 3 }),
        offset: fc.oneof(fc.constant(0), fc.nat(5), fc.nat(130)),
      })
      .map(({ where, order, limit, offset }) => ({
        args: { filter: where.input, orderBy: order.map(({ input }) => input), limit, offset },
        countSql: (scope = '1 = 1') =>
          `SELECT count(*) AS n FROM ${tableName} t WHERE ${scope} AND ${where.sql('t')}`,
        idsSql(scope = '1 = 1') {
          const terms = [...order.map(({ sql, direction }) => `${sql('t')} ${direction}`), 't.id'];
          return `SELECT t.id FROM ${tableName} t WHERE ${scope} AND ${where.sql('t')} ORDER BY ${terms.join(', ')} LIMIT ${limit ?? 100_000} OFFSET ${offset}`;
        },
      }));
  }

  return { list };
}
