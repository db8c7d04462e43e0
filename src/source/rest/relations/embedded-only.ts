import type { Relation } from '../../../datamodel/graph.ts';
import { hasIntegerKey } from '../../../datamodel/keys.ts';
import type { Row } from '../../../upstream/dialects/dialect.ts';
import { linksNotCarried } from '../checks/refusals.ts';
import type { RestReader } from '../reader.ts';
import { withField } from '../reload.ts';
import { fromOwnUrl } from '../single.ts';

/** The rows of a model that has no API, which exist only inside their parent's. */
export async function embeddedRows(reader: RestReader, parent: Row, relation: Relation): Promise<Row[]> {
  const { dialect } = reader;
  const pick = (row: Row): Row[] | undefined => {
    const copies = dialect.embedded(row, relation);
    return copies.length === dialect.relatedItems(row, relation)?.length ? copies : undefined;
  };
  let rows = pick(parent);
  if (!rows) {
    const loaded = await withField(reader, parent, relation);
    rows = pick(loaded) ?? (await fromOwnUrl(reader, loaded, relation, pick));
  }
  if (!rows) throw linksNotCarried(relation);
  // The server has applied the relation's own order, if there is one.
  if (relation.order.length > 0 || !hasIntegerKey(relation.target)) return rows;
  return rows.sort((left, right) => Number(left.key) - Number(right.key));
}
