import { keyColumnsOf } from '../../../datamodel/graph.ts';
import { and, comparePath, type Filter } from '../../../filter/tree.ts';
import type { OrderTerm, Row } from '../../../upstream/dialects/dialect.ts';
import { checkLength, type Query } from '../../query.ts';
import type { RestReader } from '../reader.ts';

/** The term, without a placement that cannot matter. */
export function withoutIdlePlacement(term: OrderTerm): OrderTerm {
  const { through, column } = term;
  const isNeverNull =
    through.length === 0 && (column.nullable === false || keyColumnsOf(column.model).includes(column));
  return isNeverNull ? { ...term, nulls: undefined } : term;
}

interface Reads {
  rows(query: Query): Promise<Row[]>;
  count(where: Filter): Promise<number>;
}

/** The upstream cannot say where NULL goes. So the rows with and without a value are two lists, put end to end. */
export async function readWithNullsPlaced(
  reader: RestReader,
  query: Query,
  term: OrderTerm,
  reads: Reads,
): Promise<Row[]> {
  const { where, order, offset, limit } = query;
  const rest = order.slice(1);
  const blank = { where: and(where, comparePath(term, 'isNull')), order: rest };
  const valued = {
    where: and(where, comparePath(term, 'notNull')),
    order: [{ ...term, nulls: undefined }, ...rest],
  };
  const [first, second] = term.nulls === 'first' ? [blank, valued] : [valued, blank];

  const head = await reads.rows({ ...query, ...first });
  if (head.length === limit) return head;
  const skipped = head.length > 0 || offset === 0 ? offset : await reads.count(first.where);
  const tail = await reads.rows({
    ...query,
    ...second,
    offset: Math.max(0, offset - skipped),
    limit: limit === undefined ? undefined : limit - head.length,
  });
  checkLength(query, head.length + tail.length, reader.limits);
  return head.concat(tail);
}
