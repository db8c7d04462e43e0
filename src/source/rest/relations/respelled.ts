import DataLoader from 'dataloader';
import { getOrCreate, type MaybePromise } from '../../../collections.ts';
import type { Column, Key, Relation } from '../../../datamodel/graph.ts';
import { hasCode } from '../../../errors.ts';
import { and, compare } from '../../../filter/tree.ts';
import type { Row } from '../../../upstream/dialects/dialect.ts';
import { holdsTargetKey } from '../../../upstream/dialects/proven.ts';
import { KEY_ONLY, needForOne } from '../../need.ts';
import { readMatching } from '../lookups.ts';
import type { Links, RestReader } from '../reader.ts';

/**
 * Adds the children whose foreign key names the parent only under the database's collation, as "us"
 * does "US". A server that joins parents and children in Python leaves those out of its links.
 */
export function withRespelled(
  reader: RestReader,
  row: Row,
  relation: Relation,
  children: Key[],
): MaybePromise<Key[]> {
  const { inverse, toMany, customJoin, target } = relation;
  const mayLackSome =
    reader.dialect.abilities.joinsInPython && toMany && row.model.key.type.name === 'String';
  if (!mayLackSome || customJoin || !holdsTargetKey(inverse) || !target.allows.has('read')) return children;
  const create = (): DataLoader<Links, Key[], Key> =>
    new DataLoader((families) => completed(reader, relation, inverse.foreignKey, families), {
      cacheKeyFn: ({ parent }) => parent,
    });
  return getOrCreate(reader.respelledLinks, relation, create).load({ parent: row.key, children });
}

async function completed(
  reader: RestReader,
  { model, target }: Relation,
  foreignKey: Column,
  families: readonly Links[],
): Promise<Key[][]> {
  const lists = new Map(families.map(({ parent, children }) => [parent, [...children]]));
  const unlisted = and(
    compare(foreignKey, 'in', [...lists.keys()]),
    compare(target.key, 'notIn', [...lists.values()].flat()),
  );
  const strays = await readMatching(reader, target, unlisted, needForOne(foreignKey)).catch(
    (error: unknown) => {
      // The children's list may be closed while their own URLs are open.
      if (hasCode(error, 'FORBIDDEN', 'UNAUTHENTICATED')) return [];
      throw error;
    },
  );
  const adopt = async (child: Row): Promise<void> => {
    const spelling = reader.dialect.value(child, foreignKey);
    // One that is spelled alike was left out by a hook, or by a condition of the join.
    if (typeof spelling !== 'string' || lists.has(spelling)) return;
    const parent = await reader.rows.one(model, spelling, KEY_ONLY);
    if (parent) lists.get(parent.key)?.push(child.key);
  };
  await Promise.all(strays.map(adopt));
  return [...lists.values()];
}
