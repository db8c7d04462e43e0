import { unique } from '../../../collections.ts';
import { type Column, type ColumnPath, columnsOf, type Model } from '../../../datamodel/graph.ts';
import { hasCode } from '../../../errors.ts';
import { compare } from '../../../filter/tree.ts';
import type { Page, Row } from '../../../upstream/dialects/dialect.ts';
import { proxyOf } from '../../../upstream/dialects/proven.ts';
import { firstOfTwo } from '../checks/order-held.ts';
import { isEmpty, probePage } from '../checks/probes.ts';
import { nullOrderUnknown } from '../checks/refusals.ts';
import { pageCap } from '../page.ts';
import type { RestReader } from '../reader.ts';

const MOST_PROBES = 8;

/** `hindered`: the column has NULLs or may have, but a hook kept the probe from showing where they go. */
type Showing = 'low' | 'high' | 'nothing' | 'hindered';

/**
 * Whether the database sorts NULL below every value, as SQLite does, or above, as PostgreSQL does.
 * A column with some NULLs shows it. If the model has none, low is assumed.
 */
export async function nullsAreLow(reader: RestReader, model: Model, path?: ColumnPath): Promise<boolean> {
  const { config, graph } = reader.session.upstream;
  if (config.nullOrder !== 'auto') return config.nullOrder === 'low';
  const likeliest = path ? [...path.through.map(({ foreignKey }) => foreignKey), path.column] : [];
  const hindered = await learnFrom(reader, [...likeliest, ...columnsOf(model)]);
  if (hindered.size === 0) return reader.notes.nullsLow ?? true;

  const others = [...graph.models.values()].filter(
    (other) => !hindered.has(other) && other.allows.has('read'),
  );
  await learnFrom(reader, others.flatMap(columnsOf));
  if (reader.notes.nullsLow === undefined) throw nullOrderUnknown(model);
  return reader.notes.nullsLow;
}

/** Tries columns until one shows the order, and gives the models whose hooks were in the way. */
async function learnFrom(reader: RestReader, columns: readonly (Column | undefined)[]): Promise<Set<Model>> {
  const { notes } = reader;
  const hindered = new Set<Model>();
  let probes = 0;
  for (const column of unique(columns).filter(mayBeNull)) {
    if (notes.nullsLow !== undefined || probes === MOST_PROBES) break;
    if (hindered.has(column.model)) continue;
    probes++;
    const showing = await probe(reader, column);
    if (showing === 'hindered') hindered.add(column.model);
    else if (showing !== 'nothing') notes.nullsLow = showing === 'low';
  }
  return hindered;
}

function mayBeNull(column: Column | undefined): column is Column {
  return (
    column?.queryable === true && column.nullable !== false && !proxyOf(column) && column !== column.model.key
  );
}

/** Filters pick the two rows, since a postprocessor may show a null where the database has a value. */
async function probe(reader: RestReader, column: Column): Promise<Showing> {
  const { model } = column;
  const find = (operator: 'isNull' | 'notNull'): Promise<Page> =>
    probePage(reader, model, { where: compare(column, operator), size: Math.min(5, pageCap(reader, model)) });
  try {
    const blanks = await find('isNull');
    const values = isEmpty(blanks) ? blanks : await find('notNull');
    if (isEmpty(values)) return 'nothing';
    const [[blank], [valued]] = [blanks.rows, values.rows];
    if (!blank || !valued || blank.key === valued.key) return 'hindered';
    const firstWhen = (descending: boolean): Promise<Row | undefined> =>
      firstOfTwo(reader, model, [{ through: [], column, descending }], [blank, valued]);
    // A forced sort would put the same row first both ways.
    const [lowest, highest] = await Promise.all([firstWhen(false), firstWhen(true)]);
    if (!lowest || !highest || lowest === highest) return 'hindered';
    return lowest === blank ? 'low' : 'high';
  } catch (error) {
    if (hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN', 'UNAUTHENTICATED')) return 'nothing';
    throw error;
  }
}
