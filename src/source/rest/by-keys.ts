import { groupBy, range } from '../../collections.ts';
import { type Key, keyColumnsOf, type Model } from '../../datamodel/graph.ts';
import { EVERYTHING } from '../../filter/tree.ts';
import type { Need, Row } from '../../upstream/dialects/dialect.ts';
import { queryFor } from '../query.ts';
import { narrowing } from './checks/line.ts';
import { fold } from './checks/text.ts';
import { queriesAmong } from './long/among-keys.ts';
import { knownPageCap } from './page.ts';
import { readWindow } from './pages/window.ts';
import type { RestReader } from './reader.ts';
import { learnColumns } from './shapes.ts';

/** The collection's rows for these keys, by the key that was asked for. */
export async function listByKeys(
  reader: RestReader,
  model: Model,
  keys: readonly Key[],
  need: Need,
): Promise<Map<Key, Row>> {
  if (model.key.parts) await learnColumns(reader, keyColumnsOf(model));
  const rows = await readAmong(reader, model, keys, need);
  const found = new Map(rows.map((row) => [row.key, row]));
  if (model.key.type.name !== 'String' || model.key.parts) return found;

  // Under the database's collation, a foreign key or an id may name a row that is spelled otherwise.
  const alike = groupBy(rows, ({ key }) => fold(key));
  const asked = groupBy(keys, fold);
  const respelled = keys.filter((key) => !found.has(key) && alike.has(fold(key)));
  await Promise.all(
    respelled.map(async (key) => {
      const isOnlyCause = asked.get(fold(key))?.length === 1;
      const [row] = (isOnlyCause && alike.get(fold(key))) || (await readAmong(reader, model, [key], need));
      if (row) found.set(key, row);
    }),
  );
  return found;
}

function readAmong(reader: RestReader, model: Model, keys: readonly Key[], need: Need): Promise<Row[]> {
  // Where a list is always paged, one page of keys a call spares the server a long filter on every page.
  const size = (reader.dialect.abilities.paging === 'offset' && knownPageCap(reader, model)) || keys.length;
  return narrowing(reader, async () => {
    const queries = range(0, Math.ceil(keys.length / size) - 1).flatMap((index) =>
      queriesAmong(reader, queryFor(model, EVERYTHING, need), keys.slice(index * size, (index + 1) * size)),
    );
    reader.session.expectReads(queries.length);
    return (
      await Promise.all(queries.map((query) => readWindow(reader, query, { isOrdered: false })))
    ).flat();
  });
}
