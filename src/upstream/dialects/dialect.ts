import type { Column, ColumnPath, Key, Model, Relation, StoredField } from '../../datamodel/graph.ts';
import type { JsonObject } from '../../json.ts';
import type { Reply } from '../http/transport.ts';

export type { Call } from './call.ts';

/** What a server line can do. Code asks this table, never which server it is talking to. */
export interface Abilities {
  /** `offset`: a list takes a limit and an offset, and its total is right. `numbered`: pages only. */
  paging: 'offset' | 'numbered';
  /** Whether a reply holds only the fields asked for. */
  sparseFields: boolean;
  /** Whether `include` can be used. The 1.0 betas fail on it when a to-one relation is null. */
  includes: boolean;
  notLike: boolean;
  /** Whether `and` and `or` work inside `has` and `any`. */
  junctionsInRelations: boolean;
  /** How deep in a filter a number of seconds is still read as a duration. */
  durationsParsed: 'top' | 'junction' | 'relation';
  /** Whether a many-to-one linkage holds the foreign key, even one that is not the target's key. */
  linksByForeignKey: boolean;
  /** Whether a link to a row must repeat its key under the key's own name. */
  namesKeyInLinks: boolean;
  /** Whether a subclass row has a URL below its parent's collection. */
  subclassAtParentUrl: boolean;
  /** Whether a list's to-many links are matched in Python, and so without the database's collation. */
  joinsInPython: boolean;
  /** Whether the query string is copied into a header, where a name beyond Latin-1 ends the reply. */
  echoesQuery: boolean;
}

/** A filter object, as both dialects spell it. */
export type Search = { name: string; op: string; val?: unknown } | { and: Search[] } | { or: Search[] };

export interface Direction {
  descending: boolean;
  /** Without it, NULL goes where the database puts it. */
  nulls?: 'first' | 'last';
}

export interface OrderTerm extends ColumnPath, Direction {
  /** Texts that the collation takes for equal do not tie, but go by their code points. */
  exact?: boolean;
}

/** What is wanted of a row. */
export interface Need {
  fields: ReadonlySet<StoredField>;
  /** Trusted relations whose rows should come along in the same reply. */
  embeds: ReadonlyMap<Relation, Need>;
}

/** What a request asks for. */
export interface Fieldset extends Need {
  /** Left out, since the server fails on them. A link's foreign key is asked for in its place. */
  avoided?: ReadonlySet<StoredField>;
}

/** A row as the upstream sent it. Read it through the dialect. */
export interface Row {
  /** Its real class. */
  model: Model;
  /** The model whose endpoint it came from, or stands in for. */
  source: Model;
  key: Key;
  attributes: JsonObject;
  relationships: JsonObject;
  /** The fields that were asked for; undefined when the endpoint gave all it has. */
  asked: ReadonlySet<StoredField> | undefined;
}

export interface PageRequest {
  filters: readonly Search[];
  order: readonly OrderTerm[];
  /** Undefined asks for whole rows. */
  need: Fieldset | undefined;
  number: number;
  /** With numbered paging, zero asks for every row. */
  size: number;
  /** Only with offset paging. */
  window?: { offset: number; limit?: number };
}

export interface Page {
  rows: Row[];
  included: Row[];
  /** With numbered paging this is only a guess. */
  total: number;
  /** The number of pages. A postprocessor that corrects the total seldom touches this. */
  pages?: number;
  /** Which page the server says this is, where it says. */
  number?: number;
  /** At most the server's page size, when there are more pages. */
  cap?: number;
}

/** Why the server refused, as far as its reply says. */
export interface Refusal {
  message?: string;
  /** Validation messages by wire name. */
  fields?: Record<string, string>;
  kind?: 'validation' | 'constraint' | 'database' | 'clash';
  /** The `create_api` option that would allow the call. */
  option?: string;
  pageCap?: number;
}

/** Spells requests and reads replies. It makes no calls itself. */
export interface Dialect {
  name: 'classic' | 'jsonapi';
  mediaType: string;
  abilities: Abilities;

  pagePath(model: Model, request: PageRequest): string;
  /** Undefined when the body is not a page. */
  parsePage(model: Model, body: unknown, need: Need | undefined): Page | undefined;
  /** The query string for reading one row. */
  rowQuery(model: Model, need: Fieldset): string;
  parseRow(model: Model, body: unknown, need: Need | undefined): Row | undefined;

  /** The column's wire value, or undefined when the row does not carry it. */
  value(row: Row, column: Column): unknown;
  /** The related rows' keys, or undefined when the row does not carry them. */
  links(row: Row, relation: Relation): Key[] | undefined;
  /** What the row shows for each related row, be it a copy, a link or a bare key. Undefined if it lacks the relation. */
  relatedItems(row: Row, relation: Relation): unknown[] | undefined;
  /** Copies of related rows that sit inside the row. */
  embedded(row: Row, relation: Relation): Row[];

  explain(reply: Reply): Refusal;
}
