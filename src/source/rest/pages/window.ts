import type { Model } from '../../../datamodel/graph.ts';
import type { Abilities, Row } from '../../../upstream/dialects/dialect.ts';
import { checkLength, type Query } from '../../query.ts';
import { filterHeld } from '../checks/filter-held.ts';
import { orderHeld } from '../checks/order-held.ts';
import { learningPageCap } from '../page.ts';
import type { RestReader } from '../reader.ts';
import { readNumbered } from './numbered-pages.ts';
import { readWithOffset } from './offset-pages.ts';
import { scan } from './scan.ts';
import { Misfit, type Stretch } from './stretch.ts';

const PAGERS: Record<Abilities['paging'], (reader: RestReader, query: Query) => Promise<Stretch>> = {
  offset: readWithOffset,
  numbered: readNumbered,
};

/**
 * Reads a query that the upstream can run as it stands, across as many pages as that takes. The
 * server does the work first. If its reply does not fit the request, the list is scanned instead.
 */
export async function readWindow(
  reader: RestReader,
  query: Query,
  { isOrdered = true } = {},
): Promise<Row[]> {
  const { model, offset } = query;
  const trusting = async (): Promise<Row[] | undefined> => {
    if (offset > 0 && losesRows(reader, model)) return undefined;
    const stretch = await unlessMisfit(reader, model, PAGERS[reader.dialect.abilities.paging](reader, query));
    if (!stretch) return undefined;
    const { rows, seen, isWhole } = stretch;
    if (!(await filterHeld(reader, query, seen, offset > 0 && !isWhole))) return undefined;
    return !isOrdered || (await orderHeld(reader, query, seen, isWhole)) ? rows : undefined;
  };
  const rows = await learningPageCap(
    reader,
    model,
    async () => (await trusting()) ?? scan(reader, query, isOrdered),
  );
  checkLength(query, rows.length, reader.limits);
  return rows;
}

/** Whether rows are known to be taken out after paging, so that the server's counts and offsets mean nothing. */
export function losesRows({ findings }: RestReader, model: Model): boolean {
  return model.postprocessor === true || findings.thinned.has(model);
}

export function unlessMisfit<Result>(
  { findings }: RestReader,
  model: Model,
  read: Promise<Result>,
): Promise<Result | undefined> {
  return read.catch((error: unknown) => {
    if (!(error instanceof Misfit)) throw error;
    findings.thinned.add(model);
    return undefined;
  });
}
