// Which rows there are, and what they hold.
import { isPresent, spread } from '../../collections.ts';
import type { Key } from '../../datamodel/graph.ts';
import { hasIntegerKey } from '../../datamodel/keys.ts';
import { asObject } from '../../json.ts';
import { select } from '../graphql-text.ts';
import { judgePage, keysOf, listIn, type Mismatch, type Question } from '../question.ts';
import type { Row } from '../table.ts';
import { isSame } from '../values.ts';
import type { Attribute, View } from '../view.ts';

const ROWS_BY_ID = 3;

/** Every row that was read, with every column that it shows. */
export function wholeTable(view: View): Question {
  const { table, model, shown } = view;
  const judgeKeys = (answer: unknown): Mismatch | undefined =>
    Array.isArray(answer) && answer.length === table.rows.length
      ? judgePage(view, table.rows, answer)
      : { rest: keysOf(table.rows), gateway: answer && view.keysOf(answer) };
  const base = { view, subject: model.name, about: 'shown' } as const;
  const keys: Question = {
    ...base,
    query: view.query('list', {}, 'id'),
    judge: judgeKeys,
    narrower: (answer) => strayRows(view, answer),
  };
  const wrongRow = async (answer: unknown, attribute: Attribute): Promise<Row | undefined> => {
    for (const item of listIn(answer)) {
      const row = table.row(view.keyOf(item));
      if (row && (await judgeValue(view, row, attribute, item))) return row;
    }
    return undefined;
  };
  const column = (attribute: Attribute, answer: unknown): Question => ({
    ...base,
    subject: attribute.label,
    field: attribute.column,
    restsOn: [model.name],
    query: view.query('list', {}, ...new Set(['id', attribute.name])),
    async judge(own) {
      const row = await wrongRow(own, attribute);
      const item = listIn(own).find((candidate) => view.keyOf(candidate) === row?.key);
      return row ? judgeValue(view, row, attribute, item) : judgeKeys(own);
    },
    async narrower(own) {
      const row = await wrongRow(own ?? answer, attribute);
      return row ? [oneValue(view, row, attribute)] : [];
    },
  });
  const wrongColumns = async (answer: unknown): Promise<Attribute[]> => {
    const wrong: Attribute[] = [];
    for (const attribute of shown) if (await wrongRow(answer, attribute)) wrong.push(attribute);
    return wrong;
  };
  return {
    ...base,
    query: view.query('list', {}, ...new Set(['id', ...shown.map(({ name }) => name)])),
    async judge(answer) {
      const [wrong] = await wrongColumns(answer);
      return judgeKeys(answer) ?? (wrong && column(wrong, answer).judge(answer));
    },
    async narrower(answer) {
      const suspects = Array.isArray(answer) ? await wrongColumns(answer) : shown;
      return [keys, ...suspects.map((attribute) => column(attribute, answer))];
    },
  };
}

/** A row's own URL may show what lists leave out or spell otherwise, and the gateway may have asked there. */
export async function judgeValue(
  { table }: View,
  row: Row,
  { name, kind, shownIn, fromAnswer }: Attribute,
  item: unknown,
): Promise<Mismatch | undefined> {
  const [rest, gateway] = [shownIn(row), fromAnswer(asObject(item)[name] ?? null)];
  if (isSame(kind, rest ?? null, gateway)) return undefined;
  const single = gateway === null && rest !== undefined ? undefined : await table.single(row.key);
  if (single && isSame(kind, shownIn(single) ?? null, gateway)) return undefined;
  return { rest, gateway, url: single && isSame(kind, shownIn(single), rest) ? single.url : row.url };
}

function oneValue(view: View, row: Row, attribute: Attribute): Question {
  return {
    view,
    subject: attribute.label,
    field: attribute.column,
    about: 'shown',
    query: select(view.root('list'), { filter: view.only([row]) }, attribute.name),
    judge: (answer) => judgeValue(view, row, attribute, listIn(answer)[0]),
  };
}

/** The first row that only one side lists, asked for alone. */
function strayRows(view: View, answer: unknown): Question[] {
  const { table, model } = view;
  const given = new Set(view.keysOf(answer));
  const key = [...given].find((one) => !table.row(one)) ?? keysOf(table.rows).find((one) => !given.has(one));
  if (key === undefined || !Array.isArray(answer)) return [];
  const rows = table.rows.filter((row) => row.key === key);
  return [
    {
      view,
      subject: model.name,
      about: rows.length > 0 ? 'shown' : 'secret',
      query: select(view.root('list'), { filter: { id: { eq: view.idOf(key) } } }, 'id'),
      judge: (own) => judgePage(view, rows, own, 0, Number.POSITIVE_INFINITY),
    },
  ];
}

/** A few rows by id. Their own URL may refuse them, and then the gateway may too. */
export function rowsById(view: View): Question[] {
  const { table, model } = view;
  return spread(table.rows, ROWS_BY_ID).map((row) => ({
    view,
    subject: model.name,
    about: 'shown',
    query: select(view.root('byId'), { id: view.idOf(row.key) }, 'id'),
    async judge(answer) {
      const [key = null] = view.keysOf(answer);
      if (key === row.key) return undefined;
      const single = await table.single(row.key);
      return single || key !== null ? { rest: row.key, gateway: key, url: single?.url } : undefined;
    },
  }));
}

/** Rows that the caller's lists do not have. `known` are keys that links or other callers gave away. */
export function hiddenRows(view: View, known: Iterable<Key>): Question[] {
  const { table, model } = view;
  const next = hasIntegerKey(model) ? [String(BigInt(table.rows.at(-1)?.key ?? 0) + 1n)] : [];
  const hidden = [...new Set([...known, ...next])].filter((key) => table.covers(key) && !table.row(key));
  const keys = spread(hidden, ROWS_BY_ID);
  const base = { view, subject: model.name, about: 'secret' } as const;
  const nothing = table.isClosed ? `HTTP ${table.listing.status}` : [];
  const lists = (query: string): Question => ({
    ...base,
    query,
    judge: (answer) =>
      listIn(answer).length > 0 ? { rest: nothing, gateway: view.keysOf(answer) } : undefined,
  });
  const closed: Question[] = [
    lists(select(view.root('list'), { limit: ROWS_BY_ID }, 'id')),
    {
      ...base,
      query: view.root('count'),
      judge: (count) => (count ? { rest: nothing, gateway: count } : undefined),
    },
  ];
  return [
    ...(table.isClosed ? closed : []),
    ...(table.isClosed || keys.length === 0
      ? []
      : [
          lists(
            select(view.root('list'), { filter: { id: { in: keys.map((key) => view.idOf(key)) } } }, 'id'),
          ),
        ]),
    ...keys.map(
      (key): Question => ({
        ...base,
        query: select(view.root('byId'), { id: view.idOf(key) }, 'id'),
        judge: async (answer) =>
          isPresent(answer) && !(await table.single(view.keyOf(answer)))
            ? {
                rest: undefined,
                gateway: view.keyOf(answer),
                url: `${table.rest.urlOf(model)}/${encodeURIComponent(key)}`,
              }
            : undefined,
      }),
    ),
  ];
}
