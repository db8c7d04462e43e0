// Aggregates and groups.
import Big from 'big.js';
import { groupBy, isPresent, spread } from '../../collections.ts';
import { asObject } from '../../json.ts';
import { select, Word } from '../graphql-text.ts';
import { listIn, type Mismatch, type Question, unlessEqual } from '../question.ts';
import { compareValues, isClose, isSame, magnitudeOf } from '../values.ts';
import type { Attribute, View } from '../view.ts';

const MOST_GROUPS = 50;
const LARGE_TABLE = 1000;
const FUNCTIONS = ['sum', 'avg', 'min', 'max'] as const;

interface Figure {
  function: (typeof FUNCTIONS)[number];
  attribute: Attribute;
}

function measurable({ shown, table }: View): Attribute[] {
  return shown.filter(
    ({ column, shownIn }) => column.queryable && table.rows.every((row) => shownIn(row) !== undefined),
  );
}

/** Every figure of every number and date in one query, since from outside each query reads all the rows. */
export function aggregates(view: View): Question[] {
  const figures = measurable(view).flatMap((attribute) => {
    const { column, kind } = attribute;
    if (kind === 'text' || kind === 'json' || kind === 'boolean') return [];
    const isSummable = column.type.numeric && column !== column.model.key;
    return (isSummable ? FUNCTIONS : FUNCTIONS.slice(2)).map((name) => ({ function: name, attribute }));
  });
  return figures.length > 0 ? [askFor(view, figures)] : [];
}

function askFor(view: View, figures: readonly Figure[]): Question {
  const selection = [...groupBy(figures, (figure) => figure.function)].map(([name, alike]) =>
    select(name, {}, ...alike.map(({ attribute }) => attribute.name)),
  );
  const only = figures.length === 1 ? figures[0]?.attribute : undefined;
  return {
    view,
    subject: only?.label ?? view.model.name,
    field: only?.column,
    about: 'derived',
    query: view.query('aggregate', {}, ...selection),
    judge: (answer) => figures.map((figure) => judgeFigure(view, figure, answer)).find(isPresent),
    narrower: (answer) =>
      only
        ? []
        : figures
            .filter((figure) => judgeFigure(view, figure, answer))
            .map((figure) => askFor(view, [figure])),
  };
}

function judgeFigure(
  { table }: View,
  { function: name, attribute }: Figure,
  answer: unknown,
): Mismatch | undefined {
  const { kind, shownIn, fromAnswer } = attribute;
  const values = table.rows.map(shownIn).filter(isPresent);
  const given = asObject(asObject(answer)[name])[attribute.name] ?? null;
  if (values.length === 0) return unlessEqual(null, given);
  if (name === 'min' || name === 'max') {
    const rest = values.sort((left, right) => compareValues(kind, left, right)).at(name === 'min' ? 0 : -1);
    return isSame(kind, rest, fromAnswer(given)) ? undefined : { rest, gateway: given };
  }
  const sum = values.reduce((total: Big, value) => total.plus(magnitudeOf(kind, value) ?? 0), new Big(0));
  const expected = name === 'sum' ? sum : sum.div(values.length);
  const isRight =
    name === 'sum' && kind === 'integer' ? isSame(kind, sum.toFixed(), given) : isClose(expected, given);
  return isRight ? undefined : { rest: expected.toFixed(), gateway: given };
}

/** Counts by the column that has the fewest values, but more than one if any has. */
export function groups(view: View): Question[] {
  // The aggregates have made the gateway read a large table once already.
  const isSampled = view.model.way.reads === 'rest' && view.table.rows.length > LARGE_TABLE;
  const rows = isSampled ? spread(view.table.rows, MOST_GROUPS) : view.table.rows;
  const spell = (value: unknown): string =>
    isPresent(value) ? String(typeof value === 'boolean' ? Number(value) : value) : 'NULL';
  const [choice] = measurable(view)
    .filter(({ kind }) => kind === 'integer' || kind === 'boolean' || kind === 'text')
    .map((attribute) => ({
      attribute,
      found: groupBy(rows, (row) => spell(attribute.shownIn(row))),
    }))
    .filter(({ found }) => found.size > 1 && found.size <= MOST_GROUPS)
    .sort((left, right) => left.found.size - right.found.size);
  if (!choice) return [];
  const { name, label, column, fromAnswer } = choice.attribute;
  const sorted = (counts: unknown[][]): unknown[][] =>
    counts.sort(([left], [right]) => compareValues('text', left, right));
  return [
    {
      view,
      subject: label,
      field: column,
      restsOn: [view.model.name],
      about: 'derived',
      query: view.query(
        'grouped',
        { filter: isSampled ? view.only(rows) : undefined, by: [new Word(name)] },
        select('key', {}, name),
        'count',
      ),
      judge: (answer) =>
        unlessEqual(
          sorted([...choice.found].map(([value, rows]) => [value, rows.length])),
          sorted(
            listIn(answer)
              .map(asObject)
              .map(({ key, count }) => [spell(fromAnswer(asObject(key)[name])), count]),
          ),
        ),
    },
  ];
}
