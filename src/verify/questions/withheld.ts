// Columns that the schema has and the caller's lists do not show.
import { isPresent, spread } from '../../collections.ts';
import { hasIntegerKey } from '../../datamodel/keys.ts';
import { asObject, stringifyJson } from '../../json.ts';
import { select, Word } from '../graphql-text.ts';
import { keysOf, listIn, type Question } from '../question.ts';
import { unlistedIn } from '../unlisted.ts';
import { isSame } from '../values.ts';
import type { Attribute, View } from '../view.ts';
import { judgeValue } from './rows.ts';

const ROWS_TO_COMPARE = 3;
const ROWS_IN_ORDER = 10;

/** The gateway may tell of such a column only what REST does in some other way. */
export async function withheldColumn(view: View, attribute: Attribute): Promise<Question[]> {
  const { table, model } = view;
  const { name, label, column, kind, fromAnswer } = attribute;
  const rows = spread(table.rows, ROWS_TO_COMPARE);
  const base = { view, subject: label, restsOn: [model.name], about: 'secret' } as const;
  const value: Question = {
    ...base,
    query: select(view.root('list'), { filter: view.only(rows) }, 'id', name),
    async judge(answer) {
      for (const item of listIn(answer)) {
        const row = table.row(view.keyOf(item));
        const given = fromAnswer(asObject(item)[name]);
        // A renamed column is in the row under a name that the datamodel lacks.
        if (!row || unlistedIn(model, row).some((other) => isSame(kind, row.attributes[other], given)))
          continue;
        const mismatch = await judgeValue(view, row, attribute, item);
        if (mismatch) return mismatch;
      }
      return undefined;
    },
  };
  // JSON:API leaves out a discriminator that is named `type`, and shows each row's class in its place.
  if (column === model.discriminator) return [];
  if (!column.queryable || kind === 'json' || (await isGivenAway(view, attribute))) return [value];

  const unless = (isEmpty: boolean, gateway: unknown) => (isEmpty ? undefined : { rest: undefined, gateway });
  const inKeyOrder = keysOf(table.rows.slice(0, ROWS_IN_ORDER));
  const order = (direction: string): Question => ({
    ...base,
    query: view.query('list', { orderBy: { [name]: new Word(direction) }, limit: ROWS_IN_ORDER }, 'id'),
    judge: (answer) =>
      String(view.keysOf(answer)) === String(inKeyOrder)
        ? undefined
        : { rest: inKeyOrder, gateway: view.keysOf(answer) },
  });
  return [
    value,
    ...(hasIntegerKey(model) ? [order('ASC'), order('DESC')] : []),
    {
      ...base,
      query: view.query('aggregate', {}, select('max', {}, name)),
      judge: (answer) => unless(!isPresent(asObject(asObject(answer).max)[name]), answer),
    },
    {
      ...base,
      query: view.query('count', { filter: { [name]: { isNull: false } } }),
      judge: (count) => unless(!count, count),
    },
  ];
}

/** Whether REST shows the column at a row's URL or under another name, or lets the caller search by it. */
async function isGivenAway({ table, model }: View, { column, shownIn }: Attribute): Promise<boolean> {
  const [row] = table.rows;
  if (!row || unlistedIn(model, row).length > 0) return true;
  const single = await table.single(row.key);
  if (single && shownIn(single) !== undefined) return true;
  const search = (op: string) =>
    table.rest.list(model, { filter: { name: column.wireName, op, val: null }, size: 1 });
  const [blank, filled] = [await search('is_null'), await search('is_not_null')];
  // A filter that is dropped gives the same rows both ways.
  const firstOf = ({ rows }: typeof blank): string => stringifyJson({ ...rows?.[0], url: undefined });
  return Boolean(blank.rows && filled.rows) && firstOf(blank) !== firstOf(filled);
}
