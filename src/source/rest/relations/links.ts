import DataLoader from 'dataloader';
import { andThen, getOrCreate, groupBy, type MaybePromise, unique } from '../../../collections.ts';
import { type Column, type Key, type Relation, relationsOf } from '../../../datamodel/graph.ts';
import { compare, keyIn, related } from '../../../filter/tree.ts';
import type { Row } from '../../../upstream/dialects/dialect.ts';
import { holdsTargetKey, referencesOf } from '../../../upstream/dialects/proven.ts';
import { KEY_ONLY, needForOne } from '../../need.ts';
import { linksNotCarried, notCarried } from '../checks/refusals.ts';
import { fold } from '../checks/text.ts';
import { keysOf, readMatching } from '../lookups.ts';
import type { RestReader } from '../reader.ts';
import { isCopy, withField } from '../reload.ts';
import { learnColumns } from '../shapes.ts';
import { fromOwnUrl } from '../single.ts';
import { withRespelled } from './respelled.ts';

/** The related rows' keys. They have not passed the related model's guards: load them before they are shown. */
export function readLinks(reader: RestReader, row: Row, relation: Relation): MaybePromise<Key[]> {
  if (relation.through) return linksThrough(reader, [row], relation.through);
  const keys = carriedLinks(reader, row, relation) ?? recoverLinks(reader, row, relation);
  return andThen(keys, (children) => withRespelled(reader, row, relation, children));
}

/** The related rows' keys, if the row has them in hand. */
export function carriedLinks(
  { dialect, store, usesCopies }: RestReader,
  row: Row,
  relation: Relation,
): Key[] | undefined {
  if (usesCopies && relation.target.trusted)
    for (const copy of dialect.embedded(row, relation)) store.add(copy);
  return dialect.links(row, relation);
}

async function linksThrough(
  reader: RestReader,
  rows: readonly Row[],
  [step, ...rest]: readonly Relation[],
): Promise<Key[]> {
  if (!step) return [];
  const keys = unique((await Promise.all(rows.map(async (row) => readLinks(reader, row, step)))).flat());
  if (!rest[0]) return keys;
  return linksThrough(reader, await reader.rows.many(step.target, keys, needForOne(rest[0])), rest);
}

async function recoverLinks(reader: RestReader, row: Row, relation: Relation): Promise<Key[]> {
  const { inverse, foreignKey } = relation;
  if (row.source.embeddedOnly && inverse) return keysByParent(reader, relation, inverse).load(row.key);
  // Asking for the children directly spares reading a copy's row again just for their keys.
  if (
    isCopy(reader, row) &&
    relation.customJoin === false &&
    holdsTargetKey(inverse) &&
    !inverse.foreignKey.hidden
  )
    return keysByParent(reader, relation, inverse).load(row.key);

  const loaded = await withField(reader, row, relation);
  const keys = carriedLinks(reader, loaded, relation);
  if (keys) return keys;

  const references = referencesOf(relation);
  const value = foreignKey && reader.dialect.value(loaded, foreignKey);
  if (value === null) return [];
  if (value !== undefined && typeof references === 'object')
    return keysByValue(reader, relation, references).load(value);

  const found =
    (await fromTheirSide(reader, loaded, relation)) ??
    (await fromOwnUrl(reader, loaded, relation, (single) => carriedLinks(reader, single, relation)));
  if (!found) throw linksNotCarried(relation);
  return found;
}

/** For a row that shows related rows without their keys: copies that lack them, or linkage with a part of each. */
async function fromTheirSide(reader: RestReader, row: Row, relation: Relation): Promise<Key[] | undefined> {
  const shown = reader.dialect.relatedItems(row, relation);
  const back = relationsOf(relation.target).filter(
    ({ target, isProxy }) => target === relation.model && !isProxy,
  );
  const inverse = relation.inverse ?? (back.length === 1 ? back[0] : undefined);
  if (!shown || !inverse) return undefined;
  const keys = await keysByParent(reader, relation, inverse).load(row.key);
  // Guards may hide some. More can only mean that the relation has a condition which its inverse lacks.
  return keys.length <= shown.length ? keys : undefined;
}

function keysByParent(reader: RestReader, relation: Relation, inverse: Relation): DataLoader<Key, Key[]> {
  const { target } = relation;
  const childrenOf = async (parents: readonly Key[]): Promise<Row[]> => {
    if (inverse.foreignKey) await learnColumns(reader, [inverse.foreignKey]);
    const where = holdsTargetKey(inverse)
      ? compare(inverse.foreignKey, 'in', parents)
      : related(inverse, keyIn(inverse.target, parents));
    return readMatching(reader, target, where, needForOne(inverse), reader.limits.responseObjects);
  };
  const load = async (parents: readonly Key[]): Promise<Key[][]> => {
    const children = await childrenOf(parents);
    if (parents.length === 1) return [keysOf(children)];
    const lists = new Map(parents.map((parent): [Key, Key[]] => [parent, []]));
    for (const child of children) {
      const owners = reader.dialect.links(child, inverse)?.filter((owner) => lists.has(owner));
      // Nor does the child show its parent's key, so only a filter for each parent can tell.
      if (!owners?.length)
        return Promise.all(parents.map(async (parent) => keysOf(await childrenOf([parent]))));
      for (const owner of owners) lists.get(owner)?.push(child.key);
    }
    return [...lists.values()];
  };
  return getOrCreate(reader.keysByParent, relation, () => new DataLoader(load));
}

/** Finds a relation's rows by the value of one of their columns. */
function keysByValue(reader: RestReader, { target }: Relation, column: Column): DataLoader<unknown, Key[]> {
  const load = async (values: readonly unknown[]): Promise<Key[][]> => {
    await learnColumns(reader, [column]);
    const rows = await readMatching(
      reader,
      target,
      compare(column, 'in', values),
      needForOne(column),
      values.length,
    );
    const groups = groupBy(rows, (row) => {
      const value = reader.dialect.value(row, column);
      if (value === undefined) throw notCarried(column);
      return String(value);
    });
    const folds = new Set([...groups.keys()].map(fold));
    const find = async (value: unknown): Promise<Row[]> =>
      groups.get(String(value)) ??
      // Only the database can say whether its collation takes the two for equal.
      (folds.has(fold(String(value)))
        ? readMatching(reader, target, compare(column, 'eq', [value]), KEY_ONLY)
        : []);
    return Promise.all(values.map(async (value) => keysOf(await find(value))));
  };
  return getOrCreate(reader.keysByValue, column, () => new DataLoader(load));
}
