import { type Model, type Relation, relationsOf, rootOf } from '../../../datamodel/graph.ts';
import { hasCode } from '../../../errors.ts';
import { and, comparePath, type Filter, isNothing } from '../../../filter/tree.ts';
import type { OrderTerm, Row } from '../../../upstream/dialects/dialect.ts';
import { type Query, rowsToTake, tooManyRows } from '../../query.ts';
import { probePage } from '../checks/probes.ts';
import { searchBytes } from '../filter/search.ts';
import { countAnyLength, readAnyLength } from '../long/any-length.ts';
import { runnable } from '../lookups.ts';
import type { RestReader } from '../reader.ts';
import { mayHaveSeveral } from '../relations/first-of-many.ts';
import { filterRoom } from '../request.ts';
import { nullsAreLow } from './null-order.ts';
import { readRanked } from './ranking.ts';

/**
 * Orders by a related row's column as a LEFT JOIN would. The upstream's own join drops rows that have
 * no related row, so it sorts only those that have a value, and the rest are read apart.
 */
export async function readInRelatedOrder(reader: RestReader, query: Query): Promise<Row[]> {
  if (isNothing(query.where)) return [];
  const [term, ...others] = query.order.filter(({ through }) => through.length > 0);
  const [relation, ...deeper] = term?.through ?? [];
  const isShort = searchBytes(query.where) < filterRoom(reader, query) / 2;
  if (
    term &&
    relation &&
    others.length + deeper.length === 0 &&
    isShort &&
    joinsUnambiguously(query.model, relation)
  ) {
    try {
      const rows = await readJoined(reader, query, term);
      if (rows) return rows;
    } catch (error) {
      // A second foreign key, which the datamodel does not show, makes the server's join fail.
      if (!hasCode(error, 'UPSTREAM_ERROR')) throw error;
    }
  }
  return readRanked(reader, query);
}

/** The upstream joins to the related table, not along the relation, and so may pick the wrong link. */
function joinsUnambiguously(model: Model, relation: Relation): boolean {
  const { target, inverse } = relation;
  const isPlain = (side: Model): boolean => !side.parent && side.descendants.length === 0;
  const between = [
    ...relationsOf(model).filter((other) => rootOf(other.target) === target),
    ...relationsOf(target).filter((other) => rootOf(other.target) === model),
  ];
  const isOnlyLink = between.every((other) => other === relation || other === inverse || other.isProxy);
  return (
    model !== target &&
    isPlain(model) &&
    isPlain(target) &&
    !relation.isProxy &&
    !relation.customJoin &&
    !relation.firstOfMany &&
    isOnlyLink
  );
}

/** Whether the upstream's join finds several related rows for some row. */
async function joinRepeatsRows(
  reader: RestReader,
  model: Model,
  where: Filter,
  term: OrderTerm,
): Promise<boolean> {
  if (!term.through.some(mayHaveSeveral) || isNothing(where)) return false;
  const [joined, plain] = await Promise.all([
    probePage(reader, model, { where, order: [term] }),
    probePage(reader, model, { where }),
  ]);
  return (joined.pages ?? joined.total) !== (plain.pages ?? plain.total);
}

/** Undefined when two reads cannot be put end to end. */
async function readJoined(reader: RestReader, query: Query, term: OrderTerm): Promise<Row[] | undefined> {
  const { model, order, offset, limit } = query;
  const count = (where: Filter): Promise<number> => countAnyLength(reader, model, where);
  const valued = await runnable(reader, model, and(query.where, comparePath(term, 'notNull')));
  const [total, valuedCount] = await Promise.all([count(query.where), count(valued)]);
  if (await joinRepeatsRows(reader, model, valued, term)) return undefined;
  if (valuedCount === total) return readAnyLength(reader, query);
  if (order[0] !== term) return undefined;
  if (limit === undefined && total - offset >= rowsToTake(query, reader.limits))
    throw tooManyRows(model, reader.limits);

  const blank = await runnable(reader, model, and(query.where, comparePath(term, 'isNull')));
  const blankCount = await count(blank);
  // A foreign key that points at no row is in neither part.
  if (valuedCount + blankCount !== total) return undefined;

  const parts = [
    { where: blank, order: order.slice(1), size: blankCount },
    { where: valued, order, size: valuedCount },
  ];
  if (valuedCount > 0 && (await nullsAreLow(reader, model, term)) === term.descending) parts.reverse();
  const end = Math.min(total, offset + (limit ?? total));
  const reads = parts.map(({ size, ...part }, index) => {
    const start = index === 0 ? 0 : total - size;
    const from = Math.max(offset, start);
    return readAnyLength(reader, {
      ...query,
      ...part,
      offset: from - start,
      limit: Math.max(0, Math.min(end, start + size) - from),
    });
  });
  const rows = (await Promise.all(reads)).flat();
  // The counts held rows that a postprocessor takes out.
  return rows.length === Math.max(0, end - offset) ? rows : undefined;
}
