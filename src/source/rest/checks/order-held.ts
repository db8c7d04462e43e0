import { type Column, keyColumnsOf, type Model } from '../../../datamodel/graph.ts';
import { hasIntegerKey } from '../../../datamodel/keys.ts';
import { compare, complement, conjunctsOf, hasLookup, keyIn } from '../../../filter/tree.ts';
import type { OrderTerm, Row } from '../../../upstream/dialects/dialect.ts';
import { keyOrder, type Query, soleKeyTerm, totalOrder } from '../../query.ts';
import { compile } from '../filter/compile.ts';
import type { RestReader } from '../reader.ts';
import { judgeOrder, shownValue } from './compare-rows.ts';
import {
  isEmpty,
  isHookless,
  keepsPageOrder,
  orderComesFirst,
  passes,
  probePage,
  unlessRefused,
} from './probes.ts';

/**
 * Whether a reply is in the query's order. A whole list can show that by itself. A part of one
 * cannot: under a forced sort it may be in perfect order and still be the wrong part.
 */
export async function orderHeld(
  reader: RestReader,
  query: Query,
  rows: readonly Row[],
  isWhole: boolean,
): Promise<boolean> {
  const { model, order } = query;
  if (isHookless(reader, model)) return true;
  const { isSure, misplaced } = judgeOrder(reader.dialect, order, rows);
  if (isSure && (isWhole || leavesNoGap(query, rows))) return true;
  if (misplaced) {
    // A masked value or a rare collation only makes rows seem misplaced.
    if ((await firstOfTwo(reader, model, order, misplaced)) !== misplaced[0]) return false;
    if (!(await orderComesFirst(reader, model))) return false;
  }
  if (!(await orderArrives(reader, model))) return false;
  const looksUnsorted = misplaced ?? !judgeOrder(reader.dialect, keyOrder(model), rows).misplaced;
  if (rows.length > 0 && (looksUnsorted || reader.findings.suspects.has(model))) {
    const columns = order.filter(({ through }) => through.length === 0).map(({ column }) => column);
    const probes = columns
      .filter((column) => !keyColumnsOf(model).includes(column))
      .map((column) =>
        passes(reader, `order ${model.name} ${column.name}`, () => sortsBy(reader, model, column)),
      );
    if (!(await Promise.all(probes)).every(Boolean)) return false;
  }
  if (isSure || model.postprocessor === false) return true;
  return passes(reader, `page order ${model.name}`, () => keepsPageOrder(reader, model));
}

/** A preprocessor may take out just the sort by one column. Then one row comes first both ways, though others differ from it. */
function sortsBy(reader: RestReader, model: Model, column: Column): Promise<boolean> {
  const first = async (descending: boolean): Promise<Row | undefined> => {
    const order = totalOrder(model, [{ through: [], column, descending }]);
    return (await probePage(reader, model, { order, column })).rows[0];
  };
  return unlessRefused(async () => {
    const [lowest, highest] = await Promise.all([first(false), first(true)]);
    const value =
      lowest && lowest.key === highest?.key ? shownValue(reader.dialect, lowest, column) : undefined;
    // A column that rows do not show takes no part in an order.
    if (value === undefined) return true;
    const same = value === null ? compare(column, 'isNull') : compare(column, 'eq', [value]);
    const where = compile(complement(same), reader.dialect.abilities);
    return hasLookup(where) || isEmpty(await probePage(reader, model, { where }));
  });
}

export async function orderArrives(reader: RestReader, model: Model): Promise<boolean> {
  return (
    isHookless(reader, model) || passes(reader, `order ${model.name}`, () => orderComesFirst(reader, model))
  );
}

/** As the database has it: a page of one row cannot be sorted afterwards. */
export async function firstOfTwo(
  reader: RestReader,
  model: Model,
  order: readonly OrderTerm[],
  pair: readonly Row[],
): Promise<Row | undefined> {
  const keys = pair.map(({ key }) => key);
  const where = compile(keyIn(model, keys), reader.dialect.abilities);
  const [first] = (await probePage(reader, model, { where, order })).rows;
  return pair.find(({ key }) => key === first?.key);
}

/** A list's first keys, counting up from the lowest allowed (taken to be 1), can have passed over no row. */
function leavesNoGap({ model, where, order, offset }: Query, rows: readonly Row[]): boolean {
  if (offset > 0 || !hasIntegerKey(model) || soleKeyTerm(order)?.descending !== false) return false;
  let lowest = 1;
  for (const part of conjunctsOf(where)) {
    if (part.kind === 'compare' && part.column === model.key && ['gt', 'gte'].includes(part.operator))
      lowest = Number(part.values[0]) + Number(part.operator === 'gt');
  }
  return Number(rows[0]?.key) === lowest && Number(rows.at(-1)?.key) === lowest + rows.length - 1;
}
