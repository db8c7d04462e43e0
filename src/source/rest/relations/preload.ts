import type { Key, Relation } from '../../../datamodel/graph.ts';
import { hasIntegerKey } from '../../../datamodel/keys.ts';
import type { Need, Row } from '../../../upstream/dialects/dialect.ts';
import type { RestReader } from '../reader.ts';
import { carriedLinks } from './links.ts';

/** Loads the rows that these parents link to, where reading the whole relation would load them by key. */
export function preloadRelated(
  reader: RestReader,
  parents: readonly Row[],
  relation: Relation,
  need: Need,
): Promise<void> | undefined {
  const { target, toMany, through } = relation;
  if (through || target.embeddedOnly || (toMany && !hasIntegerKey(target))) return undefined;
  const most = toMany ? reader.limits.listRows : 1;
  const keys: Key[] = [];
  // In a cyclic query the same parent comes many times.
  for (const parent of new Set(parents)) {
    const links = carriedLinks(reader, parent, relation);
    if (links && links.length <= most) for (const key of links) keys.push(key);
  }
  return reader.rows.preload(target, keys, need);
}
