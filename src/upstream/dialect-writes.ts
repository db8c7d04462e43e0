import type { Column, Key, Model, Relation } from '../datamodel/graph.ts';

export interface Call {
  method: 'GET' | 'POST' | 'PATCH' | 'PUT' | 'DELETE';
  path: string;
  body?: unknown;
  /** RPC routes take plain JSON on every dialect. */
  mediaType?: string;
}

export interface RowWrite {
  values: ReadonlyMap<Column, unknown>;
  /** A list of keys sets a to-many relation. */
  links: ReadonlyMap<Relation, Key | null | readonly Key[]>;
}

/** Spells writes. It makes no calls itself. */
export interface DialectWrites {
  create(model: Model, write: RowWrite): Call;
  update(model: Model, key: Key, write: RowWrite): Call;
  delete(model: Model, key: Key): Call;
  editLinks(model: Model, key: Key, relation: Relation, edit: 'add' | 'remove', keys: readonly Key[]): Call;
}
