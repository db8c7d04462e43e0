import { getOrCreate } from '../collections.ts';
import type { Model, Relation } from '../datamodel/graph.ts';
import type { Filter } from '../filter/tree.ts';
import { COUNT, type Figures } from '../source/aggregation.ts';
import type { ListOptions } from '../source/query.ts';
import type { Need, Row } from '../upstream/dialects/dialect.ts';
import { ParentLoader } from './parent-loader.ts';
import { countIn, type Reader } from './reader.ts';

export interface Listing extends ListOptions {
  need: Need;
}

/** All the rows of a model, or those related to one parent. */
export interface RowList {
  rows(listing: Listing): Promise<Row[]>;
  count(where: Filter): Promise<number>;
}

export function wholeList(reader: Reader, model: Model): RowList {
  return {
    rows: (listing) => reader.source.rows({ model, ...listing }),
    count: (where) => reader.count(model, where),
  };
}

/** Gives each parent its list. Parents that ask with the very same listing or filter share a batch. */
export function relatedLists({ source }: Reader, relation: Relation): (parent: Row) => RowList {
  const rows = new Map<Listing, ParentLoader<Row[]>>();
  const counts = new Map<Filter, ParentLoader<Figures>>();
  const rowLoader = (listing: Listing): ParentLoader<Row[]> =>
    new ParentLoader((parents) => source.related(relation, parents, listing, listing.need));
  const countLoader = (where: Filter): ParentLoader<Figures> =>
    new ParentLoader((parents) => source.relatedFigures(relation, parents, where, [COUNT]));
  return (parent) => ({
    rows: async (listing) => getOrCreate(rows, listing, () => rowLoader(listing)).of(parent),
    count: async (where) => countIn(await getOrCreate(counts, where, () => countLoader(where)).of(parent)),
  });
}
