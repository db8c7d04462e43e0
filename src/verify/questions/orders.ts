// Orders and pages.
import { isPresent, unique } from '../../collections.ts';
import { asObject, type JsonObject } from '../../json.ts';
import { select, Word } from '../graphql-text.ts';
import { judgePage, type Question, unlessEqual } from '../question.ts';
import { type Row, valueIn } from '../table.ts';
import { compareValues, folded, type Kind } from '../values.ts';
import type { Attribute, Link, View } from '../view.ts';
import { chooseParents } from './links.ts';

const PAGE = 4;

interface Order extends Pick<Question, 'subject' | 'field' | 'restsOn'> {
  orderBy(direction: Word): JsonObject;
  kind: Kind;
  /** By default, all the rows that were read. */
  among?: readonly Row[];
  sortValue(row: Row): unknown;
  /** The first values in the database's own order, for text whose collation only it knows. */
  askRest?(descending: boolean): Promise<unknown[]>;
}

export function columnOrder(view: View, attribute: Attribute, descending: boolean): Question[] {
  const { table, model } = view;
  const { name, label, column, kind, shownIn } = attribute;
  if (!column.queryable || kind === 'json' || table.rows.some((row) => shownIn(row) === undefined)) return [];
  // REST can sort neither a sample nor a proxy, so nothing could confirm a collation's order.
  if (
    kind === 'text' &&
    (table.extent !== 'all' || table.rows.some((row) => valueIn(row, column) === undefined))
  )
    return [];
  const askRest = async (): Promise<unknown[]> => {
    const filter = { name: column.wireName, op: 'is_not_null', val: null };
    const { rows = [] } = await table.rest.list(model, {
      filter,
      sort: { name: column.wireName, descending },
      size: PAGE,
    });
    return rows.map((row) => valueIn(row, column));
  };
  const order = { subject: label, field: column, restsOn: [model.name], kind, sortValue: shownIn };
  return [topRows(view, { ...order, orderBy: (direction) => ({ [name]: direction }), askRest }, descending)];
}

/** By a to-many relation's count, or by a number or date in a to-one relation's row. */
export function linkOrder(view: View, link: Link): Question[] {
  const { name, label, relation } = link;
  const target = view.viewOf(relation.target);
  if (!target || view.table.rows.some((row) => !view.related(row, relation))) return [];
  const about = { subject: label, field: relation, restsOn: [view.model.name, target.model.name] };
  if (relation.toMany) {
    // From outside, the gateway has to read every related row to count them.
    const sortValue = (row: Row): unknown => view.related(row, relation)?.length;
    const orderBy = (direction: Word): JsonObject => ({ [view.countOf(link)]: direction });
    return [
      topRows(
        view,
        { ...about, kind: 'integer', orderBy, sortValue, among: chooseParents(view, link) },
        false,
      ),
    ];
  }
  const sortable = target.shown.filter(
    ({ kind, column, shownIn }) =>
      kind !== 'text' &&
      kind !== 'json' &&
      column.queryable &&
      target.table.rows.every((row) => shownIn(row) !== undefined),
  );
  const by =
    sortable.find(({ column }) => column !== target.model.key && !column.foreignKeyOf) ?? sortable[0];
  if (!by) return [];
  const sortValue = (row: Row): unknown => view.related(row, relation)?.map(by.shownIn)[0] ?? null;
  const orderBy = (direction: Word): JsonObject => ({ [name]: { [by.name]: direction } });
  return [
    topRows(
      view,
      { ...about, restsOn: [...about.restsOn, by.label], kind: by.kind, orderBy, sortValue },
      true,
    ),
  ];
}

/** Rows that tie may come in any order, so it is their values that are compared. */
function topRows(
  view: View,
  { orderBy, kind, sortValue, askRest, among, ...about }: Order,
  descending: boolean,
): Question {
  const { table } = view;
  const values = (among ?? table.rows).map(sortValue);
  const hasNulls = !values.every(isPresent);
  const direction = new Word((descending ? 'DESC' : 'ASC') + (hasNulls ? '_NULLS_LAST' : ''));
  const top = (compare: (left: unknown, right: unknown) => number): unknown[] => {
    const sorted = values
      .filter(isPresent)
      .sort((left, right) => compare(left, right) * (descending ? -1 : 1));
    return padded(sorted);
  };
  const padded = (sorted: unknown[]): unknown[] =>
    Array.from({ length: Math.min(PAGE, values.length) }, (_, index) => sorted[index] ?? null);
  return {
    view,
    ...about,
    about: 'derived',
    query: view.query(
      'list',
      { filter: among && view.only(among), orderBy: orderBy(direction), limit: PAGE },
      'id',
    ),
    async judge(answer) {
      const keys = view.keysOf(answer);
      const given = keys.map((key) => {
        const row = table.row(key);
        return row && sortValue(row);
      });
      const expected = top((left, right) => compareValues(kind, left, right));
      const agrees = (others: unknown[]): boolean =>
        others.length === given.length &&
        others.every((value, index) =>
          isPresent(value) && isPresent(given[index])
            ? compareValues(kind, value, given[index]) === 0 || folded(value) === folded(given[index])
            : value === given[index],
        );
      const isCollated = async (): Promise<boolean> =>
        agrees(top((left, right) => String(left).localeCompare(String(right), 'en'))) ||
        agrees(padded((await askRest?.(descending)) ?? []));
      if (
        unique(keys).length === keys.length &&
        (agrees(expected) || (kind === 'text' && (await isCollated())))
      )
        return undefined;
      return { rest: { values: expected }, gateway: { values: given, ids: keys } };
    },
  };
}

/** The count, a page in the middle and at the end, and a connection's first page. */
export function pages(view: View): Question[] {
  const { rows } = view.table;
  const base = { view, subject: view.model.name, about: 'derived' } as const;
  const at = (offset: number): Question => ({
    ...base,
    query: view.query('list', { limit: PAGE, offset }, 'id'),
    judge: (answer) => judgePage(view, rows, answer, offset, PAGE),
  });
  const selection = ['totalCount', select('nodes', {}, 'id'), select('pageInfo', {}, 'hasNextPage')];
  return [
    { ...base, query: view.query('count', {}), judge: (count) => unlessEqual(rows.length, count) },
    ...unique([Math.floor(rows.length / 2), rows.length - 1])
      .filter((offset) => offset > 0)
      .map(at),
    {
      ...base,
      query: view.query('connection', { first: 2 }, ...selection),
      judge(answer) {
        const { totalCount, nodes, pageInfo } = asObject(answer);
        return (
          judgePage(view, rows, nodes, 0, 2) ??
          unlessEqual(
            { totalCount: rows.length, hasNextPage: rows.length > 2 },
            { totalCount, hasNextPage: asObject(pageInfo).hasNextPage },
          )
        );
      },
    },
  ];
}
