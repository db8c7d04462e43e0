import { isPresent } from '../collections.ts';
import { type ColumnPath, keyColumnsOf, type Model } from '../datamodel/graph.ts';
import { and, compare, comparePath, EVERYTHING, type Filter, NOTHING, or } from '../filter/tree.ts';
import { firstStepOf, needForOne } from '../source/need.ts';
import { type Outcome, settle } from '../source/outcome.ts';
import { ALL_ROWS } from '../source/query.ts';
import type { Source } from '../source/source.ts';
import type { OrderTerm, Row } from '../upstream/dialects/dialect.ts';

/** Each row's value for each term. A row for which one cannot be read has none. */
export async function sortValuesOf(
  source: Source,
  order: readonly OrderTerm[],
  rows: readonly Row[],
): Promise<(unknown[] | undefined)[]> {
  const byTerm = await Promise.all(order.map((term) => valuesAlong(source, term, rows)));
  return rows.map((_, index) => {
    const values = byTerm.map((outcomes) => outcomes[index]);
    return values.some((value) => value instanceof Error) ? undefined : values;
  });
}

async function valuesAlong(
  source: Source,
  path: ColumnPath,
  rows: readonly Row[],
): Promise<Outcome<unknown>[]> {
  const [first, ...through] = path.through;
  if (!first) return settle(rows, (row) => source.value(row, path.column));
  const rest = { through, column: path.column };
  const lists = await source.related(first, rows, ALL_ROWS, needForOne(firstStepOf(rest)));
  const owners = lists.flatMap((list) => (list instanceof Error ? [] : list));
  const values = await valuesAlong(source, rest, owners);
  let next = 0;
  return lists.map((list) => (list instanceof Error ? list : list.length > 0 ? values[next++] : null));
}

/** The rows that follow these sort values in a total order. `inclusive` adds the row that has them. */
export async function rowsBeyond(
  source: Source,
  model: Model,
  order: readonly OrderTerm[],
  values: readonly unknown[],
  inclusive: boolean,
): Promise<Filter> {
  const later = await Promise.all(order.map((term, index) => laterThan(source, model, term, values[index])));
  return order.reduceRight(
    (tail: Filter, term, index) => {
      const value = values[index];
      const same = value === null ? comparePath(term, 'isNull') : comparePath(term, 'eq', [value]);
      return or(later[index] as Filter, and(same, tail));
    },
    inclusive ? EVERYTHING : NOTHING,
  );
}

async function laterThan(source: Source, model: Model, term: OrderTerm, value: unknown): Promise<Filter> {
  const { through, column, descending, nulls } = term;
  const nullsComeLast = async (): Promise<boolean> =>
    nulls ? nulls === 'last' : (await source.nullsAreLow(model, term)) === descending;
  if (value === null) return (await nullsComeLast()) ? NOTHING : comparePath(term, 'notNull');

  const passed = column.enum || column.type.opaque ? await labelsUpTo(source, model, term, value) : undefined;
  const valued = passed
    ? comparePath(term, 'notIn', passed)
    : comparePath(term, descending ? 'lt' : 'gt', [value]);
  const isNeverNull =
    through.length === 0 &&
    !column.proxy &&
    (column.nullable === false || keyColumnsOf(model).includes(column));
  return !isNeverNull && (await nullsComeLast()) ? or(valued, comparePath(term, 'isNull')) : valued;
}

const MOST_LABELS = 20;

/**
 * MySQL sorts an enum as it was declared, but compares it as text. So its values are read in the order of
 * the term, as far as this one. Undefined if no row has it any more, or if it comes late.
 */
async function labelsUpTo(
  source: Source,
  model: Model,
  { through, column, descending }: OrderTerm,
  value: unknown,
): Promise<unknown[] | undefined> {
  const query = {
    model: through.at(-1)?.target ?? model,
    order: [{ through: [], column, descending }],
    need: needForOne(column),
    offset: 0,
    limit: 1,
  };
  const passed: unknown[] = [];
  while (passed.length < MOST_LABELS) {
    const [row] = await source.rows({
      ...query,
      where: and(compare(column, 'notNull'), compare(column, 'notIn', passed)),
    });
    const label = row && (await source.value(row, column));
    if (!isPresent(label) || passed.includes(label)) return undefined;
    passed.push(label);
    if (label === value) return passed;
  }
  return undefined;
}
