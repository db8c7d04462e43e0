// Generates searches for words, each as GraphQL input and as plain SQL.
import fc from 'fast-check';
import type { Clause } from './clause.ts';
import { type Contents, literal, ownColumns, TABLES } from './tables.ts';

/** Not every database's `lower` goes beyond ASCII. These are the other capitals in the bookshop. */
const lowerSql = (text: string) => `replace(replace(lower(${text}), 'É', 'é'), 'Ë', 'ë')`;

export function searchOn(table: string, contents: Contents): fc.Arbitrary<Clause> {
  const columns = ownColumns(table, ['text']);
  const stored = contents[table].flatMap((row) => columns.map((name) => row[TABLES[table].columns[name][1]]));
  const word = fc
    .tuple(fc.constantFrom(...stored.join(' ').trim().split(/ +/), 'zoe', '%', '_'), fc.nat(2), fc.boolean())
    .map(([text, cut, shouts]) => {
      const part = text.slice(Math.min(cut, text.length - 1));
      return shouts ? part.toUpperCase() : part;
    });
  return fc.array(word, { minLength: 1, maxLength: 2 }).map((words) => ({
    input: { search: words.join('  ') },
    sql(row) {
      const texts = columns.map((name) => lowerSql(`coalesce(${row.column(name)}, '')`));
      const isFound = (word: string) =>
        texts
          .map((text) => `replace(${text}, ${literal('text', word.toLowerCase())}, '') <> ${text}`)
          .join(' OR ');
      return `(${words.map((word) => `(${isFound(word)})`).join(' AND ')})`;
    },
  }));
}
