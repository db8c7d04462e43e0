// Generates saves on the lab's models, and works out by itself what the database should then hold.
import fc from 'fast-check';
import type { TestBackend } from './backend.ts';

interface Table {
  list: string;
  /** Holds a mark by which a new row is recognised. */
  text: string;
  /** Rows that a save may change or link to. */
  existing: number[];
  toOne: Record<string, { target: string; inverse: string; required?: boolean }>;
}

export const TABLES: Record<string, Table> = {
  author: {
    list: 'authors',
    text: 'name',
    existing: [1, 2, 3],
    toOne: { manager: { target: 'author', inverse: 'reports' } },
  },
  book: {
    list: 'books',
    text: 'title',
    existing: [1, 2, 3],
    toOne: {
      author: { target: 'author', inverse: 'books' },
      editor: { target: 'author', inverse: 'edited' },
    },
  },
  chapter: {
    list: 'chapters',
    text: 'title',
    existing: [1, 2],
    toOne: { book: { target: 'book', inverse: 'chapters', required: true } },
  },
  shop: { list: 'shops', text: 'name', existing: [1, 2], toOne: {} },
  tag: { list: 'tags', text: 'label', existing: [1, 2, 3], toOne: {} },
  department: {
    list: 'departments',
    text: 'name',
    existing: [1],
    toOne: { head: { target: 'employee', inverse: '' } },
  },
  employee: {
    list: 'employees',
    text: 'name',
    existing: [1],
    toOne: { department: { target: 'department', inverse: 'employees', required: true } },
  },
  // The server allows no DELETE here, so a new draft is always kept.
  draft: {
    list: 'drafts',
    text: 'title',
    existing: [1],
    toOne: { author: { target: 'author', inverse: 'drafts' } },
  },
};

/** Rows that nothing generated links to, and that can be deleted with no effect on other rows. */
const DELETABLE = [79, 80];

/** Each cell of the database, as `table row column`. A new row goes by its mark, since its id is not known. */
export type Cells = Map<string, unknown>;

export interface GeneratedSave {
  input: Record<string, unknown[]>;
  /** What the save puts in cells; undefined where one goes away. */
  changes: Cells;
  /** Further mutation fields, for what `save` has no input for, and what they put in cells. */
  sequel: { fields: string; changes: Cells };
}

export const applied = (cells: Cells, ...changes: Cells[]): Cells =>
  new Map(
    [...new Map([cells, ...changes].flatMap((some) => [...some]))].filter(([, value]) => value !== undefined),
  );

/** The id of a stock, whose key is its shop and its book. */
const stockId = (shop: string, book: string) =>
  Buffer.from(JSON.stringify([shop, book])).toString('base64url');

export async function snapshot(
  backend: TestBackend,
): Promise<{ cells: Cells; nameOf(table: string, id: unknown): string }> {
  const tables = [...Object.keys(TABLES), 'book_tag', 'stock'];
  const contents = await backend.sqlEach(tables.map((table) => `SELECT * FROM ${table}`));
  const rows = Object.fromEntries(tables.map((table, index) => [table, contents[index]]));
  const names = new Map<string, string>();
  for (const [table, { text }] of Object.entries(TABLES)) {
    for (const row of rows[table])
      names.set(`${table} ${row.id}`, String(String(row[text]).startsWith('new') ? row[text] : row.id));
  }
  const nameOf = (table: string, id: unknown): string => {
    if (table !== 'stock') return names.get(`${table} ${id}`) ?? String(id);
    const [shop, book] = JSON.parse(Buffer.from(String(id), 'base64url').toString());
    return `${nameOf('shop', shop)}/${nameOf('book', book)}`;
  };

  const cells: Cells = new Map();
  for (const [table, { text, toOne }] of Object.entries(TABLES)) {
    for (const row of rows[table]) {
      const prefix = `${table} ${nameOf(table, row.id)}`;
      if (cells.has(`${prefix} ${text}`)) throw new Error(`${prefix} was created twice.`);
      cells.set(`${prefix} ${text}`, row[text]);
      for (const [name, { target }] of Object.entries(toOne))
        cells.set(`${prefix} ${name}`, row[`${name}_id`] === null ? null : nameOf(target, row[`${name}_id`]));
    }
  }
  for (const link of rows.book_tag)
    cells.set(`link ${nameOf('book', link.book_id)} ${nameOf('tag', link.tag_id)}`, true);
  for (const { shop_id, book_id, copies } of rows.stock)
    cells.set(`stock ${nameOf('shop', shop_id)}/${nameOf('book', book_id)} copies`, copies);
  return { cells, nameOf };
}

/** A save is drawn from a stream of dice, which keeps the generator a plain function. */
export const savesOn = (before: Cells, hasTransaction: boolean): fc.Arbitrary<GeneratedSave> =>
  fc.array(fc.nat(), { minLength: 300, maxLength: 300 }).map((dice) => {
    let thrown = 0;
    const roll = (sides: number) => dice[thrown++ % dice.length] % sides;
    const pick = <Item>(items: Item[]) => items[roll(items.length)];

    const changes = new Map<string, unknown>();
    // biome-ignore lint/suspicious/noExplicitAny: GraphQL input of any shape.
    const entries = new Map<string, { table: string; entry: any }>();
    const entryOf = (table: string, name: string) => {
      const id = `${table} ${name}`;
      if (!entries.has(id))
        entries.set(id, {
          table,
          entry: { ...(name.startsWith('new') ? { ref: name } : { id: name }), data: {} },
        });
      return entries.get(id)?.entry;
    };
    const linkTo = (name: string) => (name.startsWith('new') ? { ref: name } : { id: name });
    const edit = (table: string, name: string, relation: string, verb: string, operand: unknown) => {
      const { data } = entryOf(table, name);
      data[relation] = { ...data[relation], [verb]: [...(data[relation]?.[verb] ?? []), operand] };
    };

    const tables = Object.keys(TABLES);
    const created = Array.from({ length: 1 + roll(6) }, (_, index) => ({
      table: pick([...tables, 'author', 'book']),
      name: `new${index}`,
    }));
    const candidates = (table: string) => {
      const fresh = created.filter((row) => row.table === table).map(({ name }) => name);
      return [...fresh, ...fresh, ...fresh, ...TABLES[table].existing.map(String)];
    };
    const updated = tables
      .filter(() => roll(4) === 0)
      .map((table) => ({ table, name: String(pick(TABLES[table].existing)) }));

    for (const { table, name } of [...created, ...updated]) {
      const isNew = name.startsWith('new');
      const { text, toOne } = TABLES[table];
      const { data } = entryOf(table, name);
      data[text] = isNew ? name : `changed ${name}`;
      changes.set(`${table} ${name} ${text}`, data[text]);

      for (const [relation, { target, inverse, required }] of Object.entries(toOne)) {
        const cell = `${table} ${name} ${relation}`;
        if (isNew) changes.set(cell, null);
        if (!required && roll(4) === 0) {
          data[relation] = null;
          changes.set(cell, null);
        } else if ((required && isNew) || roll(4) > 0) {
          const other = pick(candidates(target));
          const way = roll(3);
          if (way === 0 && inverse) edit(target, other, inverse, 'add', linkTo(name));
          else if (way === 1 && !other.startsWith('new')) data[`${relation}Id`] = Number(other);
          else data[relation] = linkTo(other);
          changes.set(cell, other);
        }
      }
    }

    for (let count = roll(4); count > 0; count--) {
      const [book, tag] = [pick(candidates('book')), pick(candidates('tag'))];
      if (changes.has(`link ${book} ${tag}`)) continue;
      const removes = !`${book}${tag}`.includes('new') && roll(2) === 0;
      const [table, name, relation, other] =
        roll(2) === 0 ? ['book', book, 'tags', tag] : ['tag', tag, 'books', book];
      edit(table, name, relation, removes ? 'remove' : 'add', removes ? other : linkTo(other));
      changes.set(`link ${book} ${tag}`, removes ? undefined : true);
    }
    for (const id of DELETABLE.filter(() => roll(3) === 0)) {
      entries.set(`chapter ${id}`, { table: 'chapter', entry: { id, delete: true } });
      for (const column of ['title', 'book']) changes.set(`chapter ${id} ${column}`, undefined);
    }

    if (roll(2) === 0) {
      // The last shop has no stock, so any pair with it is free.
      const [shop, book] = [
        pick(['8', ...candidates('shop').filter((name) => name.startsWith('new'))]),
        pick(candidates('book')),
      ];
      const data = { copies: 77, book: linkTo(book) };
      if (roll(2) === 0) edit('shop', shop, 'stocks', 'add', { create: data });
      else entries.set('stock new', { table: 'stock', entry: { data: { ...data, shop: linkTo(shop) } } });
      changes.set(`stock ${shop}/${book} copies`, 77);
    }
    // Only a transaction can address one of several rows that share a URL.
    if (hasTransaction && roll(2) === 0) {
      const [id, way] = [stockId('1', '4'), roll(4)];
      if (way === 0) entries.set('stock old', { table: 'stock', entry: { id, data: { copies: 55 } } });
      else if (way === 1) edit('shop', '1', 'stocks', 'update', { id, data: { copies: 55 } });
      else edit('shop', '1', 'stocks', way === 2 ? 'delete' : 'remove', id);
      changes.set('stock 1/4 copies', way < 2 ? 55 : undefined);
    }

    // Some changes and deletes of existing rows go through the parent that the row has now.
    for (const [name, { table, entry }] of [...entries]) {
      const [relation, link] = Object.entries(TABLES[table]?.toOne ?? {})[0] ?? [];
      const parent = before.get(`${name} ${relation}`);
      if (!parent || !link?.inverse || link.target === table || roll(3) > 0) continue;
      entries.delete(name);
      edit(
        link.target,
        String(parent),
        link.inverse,
        entry.delete ? 'delete' : 'update',
        entry.delete ? entry.id : entry,
      );
    }

    const input: GeneratedSave['input'] = {};
    for (const [name, { table, entry }] of entries) {
      const { list: listName = 'stocks', text } = TABLES[table] ?? {};
      const held = before.get(`${name} ${text}`);
      if (hasTransaction && held && roll(2) === 0) entry.expect = { [text]: { eq: held } };
      input[listName] ??= [];
      const list = input[listName];
      list.splice(roll(list.length + 1), 0, entry);
    }

    const label = pick([
      'new upsert',
      ...created.filter(({ table }) => table === 'tag').map(({ name }) => name),
    ]);
    const sequel = {
      fields: `upsertTag(by: [label], input: {label: "${label}"}) { id }`,
      changes: new Map<string, unknown>([[`tag ${label} label`, label]]),
    };
    if (hasTransaction) {
      const amount = roll(9) - 4;
      sequel.fields += ` updateStock(id: "${stockId('1', '1')}", input: {}, increment: {copies: ${amount}}) { id }`;
      sequel.changes.set('stock 1/1 copies', Number(before.get('stock 1/1 copies')) + amount);
    }
    return { input, changes, sequel };
  });
