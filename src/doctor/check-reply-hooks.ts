import { spread } from '../collections.ts';
import { type Column, columnsOf, labelOf, type Model } from '../datamodel/graph.ts';
import { and, compare, type Filter, keyIn, or } from '../filter/tree.ts';
import { keyOrder, reversed } from '../source/query.ts';
import { shownValue } from '../source/rest/checks/compare-rows.ts';
import { appliesFilters, keepsPageOrder, orderComesFirst, probePage } from '../source/rest/checks/probes.ts';
import { isThinned, pageCap } from '../source/rest/page.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import { proxyOf } from '../upstream/dialects/proven.ts';
import { type Finding, listOf, modelSetting, note, problem } from './finding.ts';
import { attempt, type Sample, wholeRows } from './sample.ts';

// What postprocessors do to a reply after the query.

const ROWS_TO_COMPARE = 5;
const LONGEST_VALUE = 60;
/** The types whose values a database compares exactly as rows spell them. */
const EXACT_TYPES = ['Int', 'BigInt', 'String', 'Boolean'];

export async function checkDroppedRows(sample: Sample): Promise<Finding[]> {
  const { model } = sample;
  const sign = model.postprocessor ? undefined : await signOfDroppedRows(sample);
  if (!sign) return [];
  return [
    problem(
      model.name,
      `A postprocessor drops rows from its pages${sign === 'total' ? ' and corrects the total' : ''}. ` +
        'The gateway reads on where it sees that, but a count or an offset may include the dropped rows.',
      `Set models.${model.name}.postprocessor to true, so that rows are counted one by one, or add the companion to the application.`,
      modelSetting(model, 'postprocessor', true),
    ),
  ];
}

/** Reads show only what a postprocessor does to these rows for this caller. */
export function noteBlindSpot(models: readonly Model[]): Finding[] {
  const isBlind = ({ way, allows, postprocessor }: Model): boolean =>
    way.reads === 'rest' && allows.has('read') && postprocessor === undefined;
  if (!models.some(isBlind)) return [];
  return [
    note(
      'Upstream',
      'Reads cannot rule out a postprocessor that drops rows for other callers. Counts and offsets would include those rows.',
      'Set models.<Model>.postprocessor to true where the application has one, and to false elsewhere.',
    ),
  ];
}

async function signOfDroppedRows({ reader, model, page }: Sample): Promise<'page' | 'total' | undefined> {
  // NG's total for a subclass may count its parent's rows.
  if (!page || (model.parent && reader.dialect.abilities.paging === 'numbered')) return undefined;
  const single = await probePage(reader, model, {});
  if (single.rows.length > 1) return page.rows.length < page.total ? 'page' : undefined;
  if (Math.max(single.pages ?? single.total, 1) !== Math.max(single.total, 1)) return 'total';

  // A page that came with this many rows shows that the server's cap is no lower.
  const size = (page.pages ?? 1) > 1 ? Math.max(1, page.rows.length) : Math.max(1, page.total);
  for (const order of [keyOrder(model), reversed(keyOrder(model))]) {
    const within = Math.min(size, pageCap(reader, model));
    if (isThinned(await probePage(reader, model, { order, size: within }), 1, within)) return 'page';
  }
  return undefined;
}

export async function checkPageOrder({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page || !(await orderComesFirst(reader, model)) || (await keepsPageOrder(reader, model))) return [];
  return [
    problem(
      model.name,
      'A postprocessor sorts each page again. The gateway puts the rows back in order where it can, and refuses the rest.',
      'Move the sort to a preprocessor, for requests that have no order.',
    ),
  ];
}

/** The database is asked whether it holds something else than the rows show. */
export async function checkMasks(sample: Sample): Promise<Finding[]> {
  const { reader, model } = sample;
  const rows = wholeRows(sample);
  if (rows.length === 0 || !(await appliesFilters(reader, model))) return [];
  const columns = columnsOf(model).filter(
    (column) => column.queryable && !column.hidden && column !== model.key && !proxyOf(column),
  );
  const masked: Column[] = [];
  for (const column of columns)
    if ((await attempt(isMasked(sample, column, rows))) === true) masked.push(column);
  if (masked.length === 0) return [];
  return [
    note(
      model.name,
      `A postprocessor masks or blanks ${listOf(masked.map(labelOf))}. The gateway serves what rows show, but filters and orders use what is stored.`,
      `If callers must not search by it, refuse such filters in a preprocessor, or set models.${model.name}.fields.<name>.hidden to true.`,
    ),
  ];
}

async function isMasked({ reader, model }: Sample, column: Column, rows: readonly Row[]): Promise<boolean> {
  const shown = (row: Row): unknown => shownValue(reader.dialect, row, column);
  const isExact = (value: unknown): boolean =>
    EXACT_TYPES.includes(column.type.name) && !column.enum && String(value).length <= LONGEST_VALUE;
  const blank = rows.filter((row) => shown(row) === null);
  const filled = rows.filter((row) => (shown(row) ?? null) !== null && isExact(shown(row)));
  const differs = (row: Row): Filter =>
    and(
      keyIn(model, [row.key]),
      shown(row) === null ? compare(column, 'notNull') : compare(column, 'ne', [shown(row)]),
    );
  for (const some of [blank, filled].filter(({ length }) => length > 0)) {
    const where = or(...spread(some, ROWS_TO_COMPARE).map(differs));
    if ((await probePage(reader, model, { where })).rows.length > 0)
      return appliesFilters(reader, model, { column });
  }
  return false;
}
