import { andThen, getOrCreate, groupBy, isPresent } from '../../collections.ts';
import type { Column, Key, Model, Relation } from '../../datamodel/graph.ts';
import { and, compare, type Filter } from '../../filter/tree.ts';
import { stringifyJson } from '../../json.ts';
import type { Need, Row } from '../../upstream/dialect.ts';
import {
  type Aggregation,
  averageOf,
  COUNT,
  type Figures,
  type Group,
  type Measure,
  sumOf,
  totalOf,
} from '../aggregation.ts';
import { mergeNeeds, needFor, needForOne } from '../need.ts';
import { type Outcome, settle } from '../outcome.ts';
import { ALL_ROWS, queryFor } from '../query.ts';
import { readColumn } from './fields.ts';
import type { RestReader } from './reader.ts';
import { RelatedLists } from './relations/related-lists.ts';
import { count, select } from './select.ts';

/** A set of rows to work figures out from. */
interface RowSet {
  count(): Promise<number>;
  /** Those that are not NULL. */
  values(column: Column): Promise<unknown[]>;
  extreme(column: Column, which: 'min' | 'max'): Promise<unknown>;
}

export async function aggregate(reader: RestReader, aggregation: Aggregation): Promise<Group[]> {
  const { model, where, by, measures } = aggregation;
  const need = needFor(measures.flatMap((measure) => ('column' in measure ? measure.column : [])));
  if (by.length === 0)
    return [{ key: new Map(), figures: await figuresOf(matchingRows(reader, model, where, need), measures) }];
  const groups = await groupRows(reader, model, where, by, need);
  return Promise.all(
    groups.map(async (group) => ({ key: group.key, figures: await figuresOf(group, measures) })),
  );
}

export function relatedFigures(
  reader: RestReader,
  relation: Relation,
  parents: readonly Row[],
  where: Filter,
  _measures: readonly Measure[],
): Promise<Outcome<Figures>[]> {
  const lists = new RelatedLists(reader, relation, { ...ALL_ROWS, where });
  return settle(parents, (parent) => andThen(lists.countOf(parent), (count) => new Map([[COUNT, count]])));
}

async function figuresOf(rows: RowSet, measures: readonly Measure[]): Promise<Figures> {
  const outcomes = await settle(measures, async (measure) => {
    if (measure.kind === 'count') return rows.count();
    const { kind, column } = measure;
    if (kind === 'min' || kind === 'max') return rows.extreme(column, kind);
    return (kind === 'sum' ? sumOf : averageOf)(column, totalOf(await rows.values(column)));
  });
  return new Map(measures.map((measure, index) => [measure, outcomes[index]]));
}

/** Counts and extremes are left to the database. Only a sum or an average reads the rows. */
function matchingRows(reader: RestReader, model: Model, where: Filter, need: Need): RowSet {
  let rows: Promise<Row[]> | undefined;
  return {
    count: () => count(reader, model, where),
    async values(column) {
      rows ??= select(reader, queryFor(model, where, need));
      return valuesOf(reader, await rows, column);
    },
    async extreme(column, which) {
      const query = queryFor(model, and(where, compare(column, 'notNull')), needForOne(column));
      const order = [{ through: [], column, descending: which === 'max' }];
      const [row] = await select(reader, { ...query, order, limit: 1 });
      return row ? readColumn(reader, row, column) : null;
    },
  };
}

/** The groups in the order of their keys. */
async function groupRows(
  reader: RestReader,
  model: Model,
  where: Filter,
  by: readonly Column[],
  need: Need,
): Promise<(RowSet & Pick<Group, 'key'>)[]> {
  const query = queryFor(model, where, mergeNeeds([need, needFor(by)]));
  const sortedBy = (columns: readonly Column[]): Promise<Row[]> =>
    select(reader, {
      ...query,
      order: columns.map((column) => ({ through: [], column, descending: false })),
    });
  const rankings = new Map<Column, Promise<Map<Key, number>>>();
  const ranksBy = (column: Column): Promise<Map<Key, number>> =>
    getOrCreate(
      rankings,
      column,
      async () => new Map((await sortedBy([column])).map(({ key }, rank) => [key, rank])),
    );

  const keyed = await Promise.all(
    (await sortedBy(by)).map(async (row) => ({
      row,
      values: await Promise.all(by.map(async (column) => readColumn(reader, row, column))),
    })),
  );
  return [...groupBy(keyed, ({ values }) => stringifyJson(values)).values()].map((members) => {
    const rows = members.map(({ row }) => row);
    return {
      key: new Map(by.map((column, index) => [column, members[0]?.values[index]])),
      count: async () => rows.length,
      values: (column) => valuesOf(reader, rows, column),
      async extreme(column, which) {
        const { compare: compareValues } = column.type;
        // The order of text is the database's to decide.
        const ranks = compareValues ? undefined : await ranksBy(column);
        const sorted = ranks
          ? rows.toSorted((a, b) => (ranks.get(a.key) ?? 0) - (ranks.get(b.key) ?? 0))
          : rows;
        const values = await valuesOf(reader, sorted, column);
        return (compareValues ? values.sort(compareValues) : values).at(which === 'min' ? 0 : -1) ?? null;
      },
    };
  });
}

async function valuesOf(reader: RestReader, rows: readonly Row[], column: Column): Promise<unknown[]> {
  return (await Promise.all(rows.map(async (row) => readColumn(reader, row, column)))).filter(isPresent);
}
