import { unique } from '../collections.ts';
import { equals, notNull } from './collection.ts';
import { columnSpellings, lastWord } from './naming.ts';
import type { SampledRelation } from './relations.ts';
import { linksOf, namesIn, spells } from './resource.ts';
import { fieldNames, servesType } from './sample.ts';

export interface ForeignKey {
  /** Only a column that a filter or the rows have shown to hold the link. */
  localColumn?: string;
  /** The target's column that the link is a value of, when that is not its key. */
  remoteColumn?: string;
}

/** A row's id, and the id in its link. */
interface Edge {
  from: string;
  to: string;
}

const EDGES_TO_FOLLOW = 3;
const EDGES_TO_FILTER_BY = 8;

/** What is known of a to-one relation's foreign key. Undefined if its links would lead to the wrong rows. */
export async function findForeignKey(
  relation: SampledRelation,
  warn: (doubt: string) => void,
): Promise<ForeignKey | undefined> {
  const referenced = await referencedColumns(relation);
  if (!referenced) warn('Taken to link by key, which could not be checked');
  if (!referenced || referenced.includes(relation.target.key)) {
    return { localColumn: await findLocalColumn(relation, relation.target.key, warn) };
  }

  const [remoteColumn, ...others] = referenced;
  const localColumn =
    remoteColumn && others.length === 0 && (await findLocalColumn(relation, remoteColumn, warn));
  if (localColumn) return { localColumn, remoteColumn };
  warn('Left out, it does not link by key and its columns were not found');
  return undefined;
}

/** NG puts the foreign key's value in the link, whichever column it points at. The included row is the real one. */
async function referencedColumns(relation: SampledRelation): Promise<string[] | undefined> {
  const { name, owner, target } = relation;
  const fields = owner === target ? [name, ...fieldNames(owner, 'attributes')] : [name];
  const matches = await Promise.all(
    someEdges(relation, EDGES_TO_FOLLOW).map(async ({ from, to }) => {
      const question = { filters: [equals(owner.key, from)], fields, include: name, size: 1 };
      const { included } = await owner.collection.read(question);
      // The server may include more than was asked for.
      const rows = included.filter(({ type }) => type === target.collection.name || servesType(target, type));
      if (rows.length === 0) return [];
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
  warn: (doubt: string) => void,
): Promise<string | undefined> {
  const { name, owner, target } = relation;
  const listed = fieldNames(owner, 'attributes');
  const suffixes = ['id', referenced, lastWord(referenced)];
  const namedAfterRelation = suffixes.flatMap((suffix) => columnSpellings(name, suffix));
  // The owner's key equals the links of many a one-to-one relation that is stored on the other side.
  const namedAfterTarget = [referenced, ...columnSpellings(target.name)].filter(
    (column) => column !== owner.key,
  );
  for (const column of unique([...namedAfterRelation, ...namedAfterTarget])) {
    const isConfirmed = listed.includes(column)
      ? carriesLinks(relation, column)
      : await filtersAsLink(relation, column);
    if (isConfirmed) return column;
  }

  // Rows keep a foreign key whose attribute is named otherwise than its column.
  const [column, ...others] = listed.filter(
    (other) => carriesLinks(relation, other) && !carriesIds(relation, other),
  );
  if (column === undefined || others.length > 0 || someEdges(relation, 2).length < 2) return undefined;
  warn('Foreign key chosen by its values alone');
  return column;
}

function carriesLinks({ name, owner }: SampledRelation, column: string): boolean {
  return owner.rows.every((row) => spells(row.attributes[column], linksOf(row, name)[0]?.id));
}

function carriesIds({ owner }: SampledRelation, column: string): boolean {
  return owner.rows.every((row) => spells(row.attributes[column], row.id));
}

/** Rows leave foreign keys out, but the server still filters by them. */
async function filtersAsLink(relation: SampledRelation, column: string): Promise<boolean> {
  const { collection, key } = relation.owner;
  if (!(await collection.accepts(notNull(column)))) return false;
  const edges = someEdges(relation, Math.min(EDGES_TO_FILTER_BY, collection.pageSize));
  const filters = [{ or: edges.map(({ from, to }) => ({ and: [equals(key, from), equals(column, to)] })) }];
  return (await collection.read({ filters, fields: [] })).rows.length === edges.length;
}

/** Edges to different rows, from the end of the sample, since a table's first rows often agree by chance. */
function someEdges({ name, owner }: SampledRelation, count: number): Edge[] {
  const edges = owner.rows.flatMap((row) => linksOf(row, name).map(({ id }) => ({ from: row.id, to: id })));
  return [...new Map(edges.map((edge) => [edge.to, edge])).values()].slice(-count);
}
