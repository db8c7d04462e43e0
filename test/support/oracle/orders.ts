// Generates orders, each as GraphQL input and as plain SQL.
import fc from 'fast-check';
import type { Clause } from './clause.ts';
import { weighted } from './filters.ts';
import { type Alias, TABLES } from './tables.ts';

/** `sql` gives the value to sort by. */
export interface Term extends Clause {
  direction: string;
}

export const direction = weighted<string>(
  [2, fc.constantFrom('ASC', 'DESC')],
  [1, fc.constantFrom('ASC_NULLS_FIRST', 'ASC_NULLS_LAST', 'DESC_NULLS_FIRST', 'DESC_NULLS_LAST')],
);

export const termBy = (name: string, sql: Clause['sql']) =>
  direction.map((direction): Term => ({ input: { [name]: direction }, sql, direction }));

export const under = (name: string, term: Term): Term => ({ ...term, input: { [name]: term.input } });

function term(table: string, hops: number): fc.Arbitrary<Term> {
  const { columns, links } = TABLES[table];
  const own = fc.oneof(...Object.keys(columns).map((name) => termBy(name, (row) => row.column(name))));
  const related = Object.entries(links).flatMap(([name, link]) => {
    if (link.many) return termBy(`${name}Count`, (row) => row.subquery(name, () => 'count(*)'));
    if (hops === 0) return [];
    return term(link.table, hops - 1).map(
      (inner): Term => ({ ...under(name, inner), sql: (row) => row.subquery(name, inner.sql) }),
    );
  });
  return related.length > 0 ? weighted([3, own], [2, fc.oneof(...related)]) : own;
}

export const orderOn = (table: string) => fc.array(term(table, 2), { maxLength: 2 });

export const orderSql = (terms: Term[], row: Alias, tieBreakers: string[]) =>
  [
    ...terms.flatMap(({ sql, direction }) => {
      const [way, , place] = direction.split('_');
      // MariaDB has no NULLS FIRST.
      const nulls = place ? [`${sql(row)} IS NULL ${place === 'FIRST' ? 'DESC' : 'ASC'}`] : [];
      return [...nulls, `${sql(row)} ${way}`];
    }),
    ...tieBreakers,
  ].join(', ');
