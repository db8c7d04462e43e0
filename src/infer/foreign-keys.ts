import { unique } from '../collections.ts';
import { sameSpelling } from '../datamodel/graph.ts';
import { equals, notNull } from './collection.ts';
import type { SampledRelation } from './models.ts';
import { columnSpellings, lastWord } from './naming.ts';
import { areDistinct, isScalar, linksOf, namesIn, type Resource, showsLinks, spells } from './resource.ts';
import { fieldNames, servesType } from './sample.ts';

export interface ForeignKey {
  /** Only a column that a filter or the rows have shown to hold the link. */
  localColumn?: string;
  /** The target's column that the foreign key is a value of, when that is not its key. */
  remoteColumn?: string;
  /** Whether the links hold that column's values, in place of ids. */
  linksHoldValues?: boolean;
}

type Warn = (doubt: string) => void;

/** A row's id, and the id in its link. */
interface Edge {
  from: string;
  to: string;
}

const EDGES_TO_FOLLOW = 3;
const EDGES_TO_FILTER_BY = 4;

/** What is known of a to-one relation's foreign key. Undefined if its links would lead to the wrong rows. */
export async function findForeignKey(relation: SampledRelation, warn: Warn): Promise<ForeignKey | undefined> {
  const { name, owner, target } = relation;
  const mayHoldValues =
    owner.collection.linksMayHoldValues &&
    !owner.failingLinkages?.includes(name) &&
    someEdges(relation, 1).length > 0;
  const referenced = mayHoldValues ? await referencedColumns(relation) : [target.key];
  if (!referenced) warn('Taken to link by key, which could not be checked');
  if (!referenced || referenced.includes(target.key)) {
    const localColumn = await findLocalColumn(relation, target.key, warn);
    return localColumn ? { localColumn } : pairWithCopies(relation);
  }

  const [remoteColumn, ...others] = referenced;
  const localColumn =
    remoteColumn && others.length === 0 && (await findLocalColumn(relation, remoteColumn, warn));
  if (localColumn) return { localColumn, remoteColumn, linksHoldValues: true };
  warn('Left out, it does not link by key and its columns were not found');
  return undefined;
}

/** NG puts the foreign key's value in the link, whichever column it points at. The included row is the real one. */
async function referencedColumns(relation: SampledRelation): Promise<string[] | undefined> {
  const { name, owner, target } = relation;
  const readable = fieldNames(target, 'attributes');
  const fields = owner === target ? [name, ...readable] : [name];
  const type = target.collection.name;
  const include = { relation: name, type, fields: target.status >= 500 ? readable : undefined };
  const matches = await Promise.all(
    someEdges(relation, EDGES_TO_FOLLOW).map(async ({ from }) => {
      const answer = await owner.collection.read({
        filters: [equals(owner.key, from)],
        fields,
        include,
        size: 1,
      });
      // Rows with a composite key share ids, so this may be another row than the edge's.
      const to = answer.rows.flatMap((row) => linksOf(row, name))[0]?.id;
      // The server may include more than was asked for.
      const rows = answer.included.filter((row) => row.type === type || servesType(target, row.type));
      if (to === undefined || rows.length === 0) return [];
      const columns = namesIn(rows, 'attributes').filter((column) =>
        rows.some(({ attributes }) => spells(attributes[column], to)),
      );
      return [rows.some(({ id }) => id === to) ? unique([target.key, ...columns]) : columns];
    }),
  );
  const [first, ...rest] = matches.flat();
  return first?.filter((column) => rest.every((columns) => columns.includes(column)));
}

async function findLocalColumn(
  relation: SampledRelation,
  referenced: string,
  warn: Warn,
): Promise<string | undefined> {
  const listed = fieldNames(relation.owner, 'attributes');
  const likely = likelyColumns(relation, referenced);
  const named = likely.flatMap((name) => listed.filter((column) => sameSpelling(column, name)));
  const carrier = named.find((column) => carriesLinks(relation, column));
  if (carrier) return carrier;
  for (const column of likely.filter((name) => !listed.includes(name)))
    if (await filtersAsLink(relation, column)) return column;

  const [column, ...others] = listed.filter(
    (other) => carriesLinks(relation, other) && !carriesIds(relation, other),
  );
  if (column === undefined || others.length > 0 || someEdges(relation, 2).length < 2) return undefined;
  warn('Foreign key chosen by its values alone');
  return column;
}

/** On 0.17 the embedded copy shows a foreign key that points at another column than the key. */
function pairWithCopies(relation: SampledRelation): ForeignKey {
  const { name, owner } = relation;
  const copies = [
    ...new Map(owner.rows.flatMap((row) => linksOf(row, name)).map((copy) => [copy.id, copy])).values(),
  ];
  for (const remoteColumn of namesIn(copies, 'attributes')) {
    const values = copies.map(({ attributes }) => attributes[remoteColumn]);
    if (!values.every(isScalar) || !areDistinct(values)) continue;
    const valueIn = (row: Resource): unknown => linksOf(row, name)[0]?.attributes[remoteColumn] ?? null;
    const localColumn = fieldNames(owner, 'attributes').find(
      (column) =>
        sameSpelling(column, name + remoteColumn) &&
        owner.rows.every((row) => row.attributes[column] === valueIn(row)),
    );
    if (localColumn) return { localColumn, remoteColumn };
  }
  return {};
}

function likelyColumns({ name, owner, target }: SampledRelation, referenced: string): string[] {
  const suffixes = ['id', referenced, lastWord(referenced)];
  const namedAfterRelation = suffixes.flatMap((suffix) => columnSpellings(name, suffix));
  // The owner's key equals the links of many a one-to-one relation that is stored on the other side.
  const namedAfterTarget = [referenced, ...columnSpellings(target.name)].filter(
    (column) => !sameSpelling(column, owner.key),
  );
  return unique([...namedAfterRelation, ...namedAfterTarget]);
}

function carriesLinks({ name, owner }: SampledRelation, column: string): boolean {
  const rows = owner.rows.filter((row) => showsLinks(row, name));
  return rows.every((row) => spells(row.attributes[column], linksOf(row, name)[0]?.id));
}

function carriesIds({ owner }: SampledRelation, column: string): boolean {
  return owner.rows.every((row) => spells(row.attributes[column], row.id));
}

/** Rows may leave a foreign key out, but the server still filters by it. */
async function filtersAsLink(relation: SampledRelation, column: string): Promise<boolean> {
  const { name, owner } = relation;
  const { collection, key } = owner;
  const edges = someEdges(relation, EDGES_TO_FILTER_BY);
  if (edges.length === 0 || !(await collection.accepts(notNull(column)))) return false;
  // One question for each, since servers before 0.17 have no `or`.
  const isAlong = async ({ from, to }: Edge): Promise<boolean> => {
    const { rows } = await collection.read({
      filters: [equals(key, from), equals(column, to)],
      fields: [name],
    });
    return rows.length > 0 && rows.every((row) => row.id === from && linksOf(row, name)[0]?.id === to);
  };
  for (const edge of edges) if (!(await isAlong(edge))) return false;
  return true;
}

/** Edges to different rows, from the end of the sample, since a table's first rows often agree by chance. */
function someEdges({ name, owner }: SampledRelation, count: number): Edge[] {
  const edges = owner.rows.flatMap((row) => linksOf(row, name).map(({ id }) => ({ from: row.id, to: id })));
  return [...new Map(edges.map((edge) => [edge.to, edge])).values()].slice(-count);
}
