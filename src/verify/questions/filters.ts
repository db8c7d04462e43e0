// Filters, each with the rows that it should match, worked out from what REST shows.
import { groupBy, isPresent, spread } from '../../collections.ts';
import type { JsonObject } from '../../json.ts';
import { judgePage, type Question, unlessEqual } from '../question.ts';
import type { Row } from '../table.ts';
import { compareValues, folded, magnitudeOf } from '../values.ts';
import type { Attribute, Link, View } from '../view.ts';

export interface Condition {
  filter: JsonObject;
  holds(row: Row): boolean;
}

const ROWS_TO_LIST = 3;
const LONGEST_OPERAND = 80;

/** Conditions on one column, with operands from its own values. */
export function conditionsOn({ table }: View, attribute: Attribute): Condition[] {
  const { name, kind, column, shownIn, toArgument } = attribute;
  if (!column.queryable || kind === 'json') return [];
  const on = (operators: JsonObject, test: (value: unknown) => boolean): Condition => ({
    filter: { [name]: operators },
    holds: (row) => isPresent(shownIn(row)) && test(shownIn(row)),
  });
  const values = operandsIn(attribute, table.rows);
  const [low, middle = low] = [values[0], values[Math.floor(values.length / 2)]];
  const from = (operand: unknown) => (value: unknown) => compareValues(kind, value, operand);
  const conditions: Condition[] = [];

  if (middle !== undefined && kind !== 'fraction') {
    const isListed = (value: unknown): boolean => from(low)(value) === 0 || from(middle)(value) === 0;
    const list = [...new Set([low, middle])].map(toArgument);
    conditions.push(
      on({ eq: toArgument(middle) }, (value) => from(middle)(value) === 0),
      on({ notIn: list }, (value) => !isListed(value)),
    );
  }
  if (middle !== undefined && (kind === 'integer' || kind === 'moment'))
    conditions.push(on({ gte: toArgument(middle) }, (value) => from(middle)(value) >= 0));
  // The database may hold more digits than rows show, so the bound lies between two values.
  const before = magnitudeOf(kind, values[Math.floor(values.length / 2) - 1]);
  const bound = kind === 'fraction' && before?.plus(String(middle)).div(2).toFixed();
  if (bound && column.type.name !== 'Duration')
    conditions.push(on({ lt: toArgument(bound) }, (value) => from(bound)(value) < 0));
  const word =
    column.type.name === 'String' &&
    !column.enum &&
    typeof toArgument('') === 'string' &&
    wordIn(table.rows, attribute, middle);
  if (word && column !== column.model.key && !column.foreignKeyOf)
    conditions.push(on({ icontains: word }, (value) => String(value).toUpperCase().includes(word)));
  if (table.rows.every((row) => shownIn(row) !== undefined) && column !== column.model.key)
    conditions.push({ filter: { [name]: { isNull: true } }, holds: (row) => shownIn(row) === null });
  return conditions;
}

/** The column's distinct values in order, without those that a collation might take for one another. */
function operandsIn({ kind, shownIn, column }: Attribute, rows: readonly Row[]): unknown[] {
  const fits = (value: unknown): boolean =>
    kind === 'text'
      ? typeof value === 'string' &&
        value.length <= LONGEST_OPERAND &&
        (column.enum?.values.includes(value) ?? true)
      : magnitudeOf(kind, value) !== undefined;
  return [...groupBy(rows.map(shownIn).filter(isPresent), folded).values()]
    .flatMap((alike) => (new Set(alike).size === 1 && fits(alike[0]) ? [alike[0]] : []))
    .sort((left, right) => compareValues(kind, left, right));
}

/** A few letters that the same rows hold whether or not accents count. */
function wordIn(rows: readonly Row[], { shownIn }: Attribute, value: unknown): string | undefined {
  const word = /[A-Z]{3}/.exec(String(value ?? '').toUpperCase())?.[0];
  const isClear = (text: string): boolean =>
    folded(text).includes(word ?? '') === text.toUpperCase().includes(word ?? '');
  return rows.every((row) => isClear(String(shownIn(row)))) ? word : undefined;
}

/** Conditions through one relation. None where some row's related rows are not known. */
export function conditionsThrough(view: View, link: Link): Condition[] {
  const { name, relation } = link;
  const target = view.viewOf(relation.target);
  const related = new Map(view.table.rows.map((row) => [row, view.related(row, relation)]));
  if (!target || [...related.values()].includes(undefined)) return [];
  const of = (row: Row): Row[] => related.get(row) ?? [];
  const through = (quantifier: string, { filter, holds }: Condition, expected = true): Condition => ({
    filter: { [name]: { [quantifier]: filter } },
    holds: (row) => of(row).some(holds) === expected,
  });
  const some = relation.toMany ? 'any' : 'has';
  // Linked or not: a relation may leave out rows that its foreign key points at.
  const picked = spread(target.table.rows, ROWS_TO_LIST);
  const byId: Condition = { filter: target.only(picked), holds: (row) => picked.includes(row) };
  const [byValue] = target.shown
    .filter(({ column }) => column !== target.model.key && !column.foreignKeyOf && !column.proxy)
    .flatMap((attribute) => conditionsOn(target, attribute).slice(0, 1));
  return [
    ...(picked.length > 0 ? [through(some, byId)] : []),
    ...(byValue ? [relation.toMany ? through('none', byValue, false) : through(some, byValue)] : []),
  ];
}

/** Three columns at once, for `and`, `or` and `not`. NULL meets neither a condition nor its opposite. */
export function combined(view: View): Condition[] {
  const usable = view.shown.flatMap((attribute) => {
    const [condition] = conditionsOn(view, attribute);
    const isComparison =
      condition && view.table.rows.some((row) => isPresent(attribute.shownIn(row)) && condition.holds(row));
    return isComparison ? [{ ...condition, attribute }] : [];
  });
  const [first, second, third = first] = spread(usable, 3);
  if (!first || !second || !third) return [];
  const fails = (row: Row): boolean => isPresent(third.attribute.shownIn(row)) && !third.holds(row);
  return [
    {
      filter: { or: [first.filter, { and: [second.filter, { not: third.filter }] }] },
      holds: (row) => first.holds(row) || (second.holds(row) && fails(row)),
    },
  ];
}

type About = Pick<Question, 'subject' | 'field' | 'restsOn'>;

/** How many rows meet the condition. */
export function countMatching(view: View, about: About, { filter, holds }: Condition): Question {
  return {
    view,
    ...about,
    about: 'derived',
    query: view.query('count', { filter }),
    judge: (count) => unlessEqual(view.table.rows.filter(holds).length, count),
  };
}

/** The first rows that meet the condition. */
export function listMatching(view: View, about: About, { filter, holds }: Condition): Question {
  return {
    view,
    ...about,
    about: 'derived',
    query: view.query('list', { filter, limit: ROWS_TO_LIST }, 'id'),
    judge: (answer) => judgePage(view, view.table.rows.filter(holds), answer, 0, ROWS_TO_LIST),
  };
}
