// The tables of test/apps/bookshop.py, described apart from the gateway so that the database decides
// what is right. Generated SQL reads `seen_<table>`: the rows and values that one caller is shown.
import type { SqlRow } from '../backend.ts';

export type Kind = 'id' | 'int' | 'float' | 'decimal' | 'text' | 'boolean' | 'date' | 'datetime';

export interface Link {
  table: string;
  many: boolean;
  /** The join condition, given the aliases of this row and of the related one. */
  on(own: string, other: string): string;
  /** The table that a proxy leads through. */
  via?: string;
}

interface Table {
  /** The GraphQL names of the key's columns. */
  key: string[];
  /** By GraphQL name: the kind, the column, and for a proxy the relation that has the column. */
  columns: Record<string, [kind: Kind, column: string, via?: string]>;
  links: Record<string, Link>;
}

/** Every stored row, by table. Generated values are drawn from these, so that filters match some. */
export type Contents = Record<string, SqlRow[]>;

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
const withId = (columns: Table['columns'], links: Table['links']): Table => ({
  key: ['id'],
  columns: { id: ['id', 'id'], ...columns },
  links,
});

export const TABLES: Record<string, Table> = {
  author: withId(
    {
      name: ['text', 'name'],
      password: ['text', 'password'],
      age: ['int', 'age'],
      born: ['date', 'born'],
      managerName: ['text', 'name', 'manager'],
    },
    {
      manager: toOne('author', 'manager_id'),
      reports: toMany('author', 'manager_id'),
      books: toMany('book', 'author_id'),
      edited: toMany('book', 'editor_id'),
      profile: { ...toMany('profile', 'author_id'), many: false },
    },
  ),
  book: withId(
    {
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
    {
      author: toOne('author', 'author_id'),
      editor: toOne('author', 'editor_id'),
      publisher: toOne('publisher', 'publisher_id'),
      tags: tagged('book', 'tag'),
      chapters: toMany('chapter', 'book_id'),
      stocks: toMany('stock', 'book_id'),
      siblings: {
        table: 'book',
        many: true,
        via: 'author',
        on: (own, other) => `${other}.author_id IN (SELECT id FROM seen_author WHERE id = ${own}.author_id)`,
      },
    },
  ),
  publisher: withId(
    { name: ['text', 'name'], city: ['text', 'city'] },
    { books: toMany('book', 'publisher_id') },
  ),
  tag: withId({ label: ['text', 'label'] }, { books: tagged('tag', 'book') }),
  profile: withId({ bio: ['text', 'bio'] }, { author: toOne('author', 'author_id') }),
  chapter: withId({ title: ['text', 'title'] }, { book: toOne('book', 'book_id') }),
  shop: withId({ name: ['text', 'name'] }, { stocks: toMany('stock', 'shop_id') }),
  stock: {
    key: ['shopId', 'bookId'],
    columns: {
      shopId: ['int', 'shop_id'],
      bookId: ['int', 'book_id'],
      copies: ['int', 'copies'],
      aisle: ['text', 'aisle'],
    },
    links: { shop: toOne('shop', 'shop_id'), book: toOne('book', 'book_id') },
  },
};

export const modelOf = (table: string) => table[0].toUpperCase() + table.slice(1);

/** The GraphQL names of the columns that are no proxies, if they are of one of the kinds. */
export const ownColumns = (table: string, kinds?: Kind[]) =>
  Object.entries(TABLES[table].columns)
    .filter(([, [kind, , via]]) => !via && (kinds?.includes(kind) ?? true))
    .map(([name]) => name);

export function literal(kind: Kind, value: unknown): string {
  if (value === null) return 'NULL';
  if (kind === 'datetime')
    return literal(
      'text',
      String(value)
        .replace('T', ' ')
        .replace(/:\d\d$/, '$&.000000'),
    );
  return kind === 'text' || kind === 'date' ? `'${String(value).replaceAll("'", "''")}'` : String(value);
}

/** A row in a statement. It notes what the statement reaches through it. */
export class Alias {
  constructor(
    readonly table: string,
    readonly name = 't',
    /** The tables behind relations, and the columns as `table.column`. */
    readonly reached = new Set<string>(),
  ) {}

  get from() {
    return `seen_${this.table} ${this.name}`;
  }

  get key() {
    return TABLES[this.table].key.map((name) => this.column(name));
  }

  column(name: string): string {
    const [, column, via] = TABLES[this.table].columns[name];
    if (via) return this.subquery(via, (other) => other.column(column));
    this.reached.add(`${this.table}.${column}`);
    return `${this.name}.${column}`;
  }

  subquery(relation: string, select: (other: Alias) => string, where?: (other: Alias) => string): string {
    const { table, on, via } = TABLES[this.table].links[relation];
    const other = new Alias(table, `${this.name}x`, this.reached);
    this.reached.add(table).add(via ?? table);
    return `(SELECT ${select(other)} FROM ${other.from} WHERE ${on(this.name, other.name)} AND ${where?.(other) ?? '1 = 1'})`;
  }
}
