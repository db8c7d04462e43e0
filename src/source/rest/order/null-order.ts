import { type Column, type ColumnPath, columnsOf, type Model } from '../../../datamodel/graph.ts';
import { hasCode } from '../../../errors.ts';
import { EVERYTHING } from '../../../filter/tree.ts';
import { needForOne } from '../../need.ts';
import { queryFor } from '../../query.ts';
import { readWindow } from '../pages/window.ts';
import type { RestReader } from '../reader.ts';

const MOST_PROBES = 8;

/**
 * Whether the database sorts NULL below every value, as SQLite does, or above, as PostgreSQL does.
 * The answer is kept for good once a column with some NULLs has shown it. If none does, low is assumed.
 */
export async function nullsAreLow(
  reader: RestReader,
  model: Model,
  { through, column }: ColumnPath,
): Promise<boolean> {
  const { learned } = reader.session.upstream;
  const candidates = new Set([...through.map(({ foreignKey }) => foreignKey), column, ...columnsOf(model)]);
  for (const candidate of [...candidates].slice(0, MOST_PROBES)) {
    if (learned.nullsLow !== undefined) break;
    if (!candidate?.queryable || candidate.proxy || candidate === candidate.model.key) continue;
    const [lowest, highest] = await Promise.all([
      startsWithNull(reader, candidate, false),
      startsWithNull(reader, candidate, true),
    ]);
    if (lowest !== undefined && highest !== undefined && lowest !== highest) learned.nullsLow = lowest;
  }
  return learned.nullsLow ?? true;
}

async function startsWithNull(
  reader: RestReader,
  column: Column,
  descending: boolean,
): Promise<boolean | undefined> {
  const query = queryFor(column.model, EVERYTHING, needForOne(column));
  try {
    const [row] = await readWindow(reader, {
      ...query,
      order: [{ through: [], column, descending }],
      limit: 1,
    });
    return row && reader.dialect.value(row, column) === null;
  } catch (error) {
    if (hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN', 'UNAUTHENTICATED')) return undefined;
    throw error;
  }
}
