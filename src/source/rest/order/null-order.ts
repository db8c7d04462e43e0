import { type Column, type ColumnPath, columnsOf, type Model } from '../../../datamodel/graph.ts';
import { hasCode } from '../../../errors.ts';
import { compare } from '../../../filter/tree.ts';
import type { Row } from '../../../upstream/dialect.ts';
import { proxyOf } from '../../../upstream/proven.ts';
import { firstOfTwo } from '../checks/order-held.ts';
import { probePage } from '../checks/probes.ts';
import type { RestReader } from '../reader.ts';

const MOST_PROBES = 8;

/**
 * Whether the database sorts NULL below every value, as SQLite does, or above, as PostgreSQL does.
 * A column with some NULLs shows it. If none does, low is assumed.
 */
export async function nullsAreLow(reader: RestReader, model: Model, path?: ColumnPath): Promise<boolean> {
  const { nullOrder } = reader.session.upstream.config;
  if (nullOrder !== 'auto') return nullOrder === 'low';
  const { notes } = reader;
  const likeliest = path ? [...path.through.map(({ foreignKey }) => foreignKey), path.column] : [];
  const candidates = [...new Set([...likeliest, ...columnsOf(model)])].filter(mayBeNull);
  for (const column of candidates.slice(0, MOST_PROBES))
    notes.nullsLow ??= await sortsNullFirst(reader, column);
  return notes.nullsLow ?? true;
}

function mayBeNull(column: Column | undefined): column is Column {
  return (
    column?.queryable === true && column.nullable !== false && !proxyOf(column) && column !== column.model.key
  );
}

/** Filters pick the two rows, since a postprocessor may show a null where the database has a value. */
async function sortsNullFirst(reader: RestReader, column: Column): Promise<boolean | undefined> {
  const { model } = column;
  const find = async (operator: 'isNull' | 'notNull'): Promise<Row | undefined> =>
    (await probePage(reader, model, { where: compare(column, operator) })).rows[0];
  try {
    const blank = await find('isNull');
    const valued = blank && (await find('notNull'));
    if (!blank || !valued || blank.key === valued.key) return undefined;
    const firstWhen = (descending: boolean): Promise<Row | undefined> =>
      firstOfTwo(reader, model, [{ through: [], column, descending }], [blank, valued]);
    // A forced sort would put the same row first both ways.
    const [lowest, highest] = await Promise.all([firstWhen(false), firstWhen(true)]);
    return lowest && highest && lowest !== highest ? lowest === blank : undefined;
  } catch (error) {
    if (hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN', 'UNAUTHENTICATED')) return undefined;
    throw error;
  }
}
