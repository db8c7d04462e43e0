import Big from 'big.js';
import { andThen, getOrCreate, groupBy, isPresent } from '../../collections.ts';
import type { Column, Key, Model, Relation } from '../../datamodel/graph.ts';
import { and, compare, type Filter } from '../../filter/tree.ts';
import { stringifyJson } from '../../json.ts';
import type { Need, OrderTerm, Row } from '../../upstream/dialects/dialect.ts';
import {
  type Aggregation,
  averageOf,
  COUNT,
  type Figures,
  type Group,
  type GroupOrderTerm,
  groupsWanted,
  type Measure,
  sumOf,
  totalOf,
} from '../aggregation.ts';
import { mergeNeeds, needFor, needForOne } from '../need.ts';
import { type Outcome, settle, unwrap } from '../outcome.ts';
import { ALL_ROWS, type ListOptions, queryFor } from '../query.ts';
import { haveTwins } from './checks/text.ts';
import { readColumn } from './fields.ts';
import { nullsAreLow } from './order/null-order.ts';
import type { RestReader } from './reader.ts';
import { RelatedLists } from './relations/related-lists.ts';
import { count, select } from './select.ts';

type Extreme = 'min' | 'max';

/** A set of rows to work figures out from. */
interface RowSet {
  count(): Promise<number>;
  /** Those that are not NULL. */
  values(column: Column): Promise<unknown[]>;
  extreme(column: Column, which: Extreme): Promise<unknown>;
}

export async function aggregate(reader: RestReader, aggregation: Aggregation): Promise<Group[]> {
  const { model, where, by, measures, order } = aggregation;
  if (by.length === 0) {
    const rows = matchingRows(reader, model, where, needOfMeasures(measures));
    return [{ key: new Map(), figures: await figuresOf(rows, measures) }];
  }
  const groups = await Promise.all(
    (await groupRows(reader, aggregation)).map(async (group) => ({
      key: group.key,
      figures: await figuresOf(group, measures),
    })),
  );
  return groupsWanted(await sortGroups(reader, model, groups, order), aggregation);
}

export function relatedFigures(
  reader: RestReader,
  relation: Relation,
  parents: readonly Row[],
  where: Filter,
  measures: readonly Measure[],
): Promise<Outcome<Figures>[]> {
  const lists = new RelatedLists(reader, relation, { ...ALL_ROWS, where });
  if (measures.every((measure) => measure === COUNT))
    return settle(parents, (parent) => andThen(lists.countOf(parent), (count) => new Map([[COUNT, count]])));

  const need = needOfMeasures(measures);
  const firsts = new Map<string, RelatedLists>();
  return settle(parents, async (parent) => {
    const extremeText = async (column: Column, which: Extreme): Promise<unknown> => {
      const create = (): RelatedLists => new RelatedLists(reader, relation, extremeOf(where, column, which));
      const [row] = await getOrCreate(firsts, `${which} ${column.name}`, create).rowsOf(parent, need);
      return row ? readColumn(reader, row, column) : null;
    };
    return figuresOf(rowsInHand(reader, await lists.rowsOf(parent, need), extremeText), measures);
  });
}

function needOfMeasures(measures: readonly Measure[]): Need {
  return needFor(measures.flatMap((measure) => ('column' in measure ? measure.column : [])));
}

function extremeOf(where: Filter, column: Column, which: Extreme): ListOptions {
  const order = [{ through: [], column, descending: which === 'max' }];
  return { where: and(where, compare(column, 'notNull')), order, offset: 0, limit: 1 };
}

async function figuresOf(rows: RowSet, measures: readonly Measure[]): Promise<Figures> {
  const outcomes = await settle(measures, async (measure) => {
    if (measure.kind === 'count') return rows.count();
    const { kind, column } = measure;
    if (kind === 'min' || kind === 'max') return rows.extreme(column, kind);
    if (kind === 'countDistinct') return new Set((await rows.values(column)).map(stringifyJson)).size;
    return (kind === 'sum' ? sumOf : averageOf)(column, totalOf(await rows.values(column)));
  });
  return new Map(measures.map((measure, index) => [measure, outcomes[index]]));
}

/** Counts and extremes are left to the database. Any other figure reads the rows. */
function matchingRows(reader: RestReader, model: Model, where: Filter, need: Need): RowSet {
  let rows: Promise<Row[]> | undefined;
  return {
    count: () => count(reader, model, where),
    async values(column) {
      rows ??= select(reader, queryFor(model, where, need));
      return valuesOf(reader, await rows, column);
    },
    async extreme(column, which) {
      const [row] = await select(reader, {
        ...extremeOf(where, column, which),
        model,
        need: needForOne(column),
      });
      return row ? readColumn(reader, row, column) : null;
    },
  };
}

/** The order of text is the database's to decide, so `extremeText` must ask it. */
function rowsInHand(reader: RestReader, rows: readonly Row[], extremeText: RowSet['extreme']): RowSet {
  return {
    count: async () => rows.length,
    values: (column) => valuesOf(reader, rows, column),
    async extreme(column, which) {
      if (!column.type.compare) return extremeText(column, which);
      return endOf((await valuesOf(reader, rows, column)).sort(column.type.compare), which);
    },
  };
}

function endOf(sorted: readonly unknown[], which: Extreme): unknown {
  return sorted.at(which === 'min' ? 0 : -1) ?? null;
}

/** The groups as the database orders them by the order's columns, and then by the other grouped ones. */
async function groupRows(
  reader: RestReader,
  { model, where, by, measures, order }: Aggregation,
): Promise<(RowSet & Pick<Group, 'key'>)[]> {
  const query = queryFor(model, where, mergeNeeds([needOfMeasures(measures), needFor(by)]));
  const ascending = (column: Column): OrderTerm => ({ through: [], column, descending: false });
  const rankings = new Map<Column, Promise<Map<Key, number>>>();
  const ranksBy = (column: Column): Promise<Map<Key, number>> =>
    getOrCreate(rankings, column, async () => {
      const rows = await select(reader, { ...query, order: [ascending(column)] });
      return new Map(rows.map(({ key }, rank) => [key, rank]));
    });

  const asked = order.flatMap(({ by, ...direction }) =>
    by.kind === 'column' ? { ...ascending(by), ...direction } : [],
  );
  const others = by.filter((column) => !asked.some((term) => term.column === column)).map(ascending);
  const keyedIn = async (terms: readonly OrderTerm[]): Promise<{ row: Row; values: unknown[] }[]> =>
    Promise.all(
      (await select(reader, { ...query, order: terms })).map(async (row) => ({
        row,
        values: await Promise.all(by.map(async (column) => readColumn(reader, row, column))),
      })),
    );
  const terms = [...asked, ...others];
  let keyed = await keyedIn(terms);
  // The rows of groups that the collation cannot tell apart may have come mixed.
  if (by.some((_, index) => haveTwins(new Set(keyed.map(({ values }) => values[index])))))
    keyed = await keyedIn(terms.map((term) => ({ ...term, exact: true })));
  return [...groupBy(keyed, ({ values }) => stringifyJson(values)).values()].map((members) => {
    const rows = members.map(({ row }) => row);
    const extremeText = async (column: Column, which: Extreme): Promise<unknown> => {
      const ranks = await ranksBy(column);
      const sorted = rows.toSorted((a, b) => (ranks.get(a.key) ?? 0) - (ranks.get(b.key) ?? 0));
      return endOf(await valuesOf(reader, sorted, column), which);
    };
    return {
      key: new Map(by.map((column, index) => [column, members[0]?.values[index]])),
      ...rowsInHand(reader, rows, extremeText),
    };
  });
}

/** The groups come in the order of the columns, so wherever a column decides, they stay as they are. */
async function sortGroups(
  reader: RestReader,
  model: Model,
  groups: Group[],
  order: readonly GroupOrderTerm[],
): Promise<Group[]> {
  const figureOf = ({ figures }: Group, measure: Measure): unknown => unwrap(figures.get(measure));
  const leavesNulls = order.some(
    ({ by, nulls }) => by.kind !== 'column' && !nulls && groups.some((group) => figureOf(group, by) === null),
  );
  const nullsLow = leavesNulls && (await nullsAreLow(reader, model));
  return groups.sort((left, right) => {
    for (const { by, descending, nulls } of order) {
      if (by.kind === 'column') {
        if (left.key.get(by) !== right.key.get(by)) return 0;
        continue;
      }
      const [first, second] = [figureOf(left, by), figureOf(right, by)];
      if (first === second) continue;
      const nullsFirst = nulls ? nulls === 'first' : nullsLow !== descending;
      if (first === null || second === null) return (first === null) === nullsFirst ? -1 : 1;
      const difference = new Big(String(first)).cmp(String(second));
      if (difference !== 0) return descending ? -difference : difference;
    }
    return 0;
  });
}

async function valuesOf(reader: RestReader, rows: readonly Row[], column: Column): Promise<unknown[]> {
  return (await Promise.all(rows.map(async (row) => readColumn(reader, row, column)))).filter(isPresent);
}
