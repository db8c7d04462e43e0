import type { Operation } from '../config/model-settings.ts';
import type { ColumnType } from './column-types.ts';

/** A primary key in its one canonical spelling, so that equal keys are equal strings. */
export type Key = string;

export interface Graph {
  models: ReadonlyMap<string, Model>;
  /** Models in the datamodel that the schema leaves out. Their rows must not leak through RPC. */
  withheld: ReadonlySet<string>;
  /** The companion's batch route, below the upstream's root; undefined when all goes over REST. */
  batchPath?: string;
}

/** One `create_api` call. */
export interface Api {
  collection: string;
  /** The collection's URL path, below the upstream's root. */
  path: string;
}

/** How a model is read and written. */
export interface Way {
  /** In SQL by the companion, through the real view by the companion, or over REST. */
  reads: 'sql' | 'view' | 'rest';
  /** Its writes can be part of one transaction. */
  transactional: boolean;
  /** Why not in SQL, or not in a transaction. */
  why?: string;
}

/** Its own collection and path are those that reads go to. */
export interface Model extends Api {
  name: string;
  description?: string;
  /** Where each operation goes. With several APIs they may differ. */
  apis: Readonly<Record<Operation, Api>>;
  key: Column;
  /** The column that a row's URL holds, where that is known not to be the key. */
  urlKey?: Column;
  /** Whether the datamodel or the config says what a row's URL holds. */
  urlKeyKnown: boolean;
  /** By datamodel name. A subclass holds the very same field objects as its parent, and its own. */
  fields: Map<string, Field>;
  /** What writes take and rows never show. */
  inputs: Map<string, Column>;
  methods: Map<string, Method>;
  /** The columns of each unique constraint that is known. */
  unique: readonly (readonly Column[])[];
  parent?: Model;
  /** Subclasses at every depth. */
  descendants: Model[];
  discriminator?: Column;
  identity?: string;
  allows: ReadonlySet<Operation>;
  updateVerb: 'PATCH' | 'PUT';
  /** JSON:API's opt-in ways to drop a to-many link. Undefined where only trying can tell. */
  allowsLinkRemoval?: boolean;
  allowsLinkReplacement?: boolean;
  way: Way;
  /** Whether something changes or drops rows after the query. Undefined where nothing says. */
  postprocessor?: boolean;
  /** It has no API: its rows exist only inside its parents', and allow no operation. */
  embeddedOnly: boolean;
  trusted: boolean;
  singleReads: boolean;
  plural?: string;
  /** Whether the columns' `wireName` and `proxy` are known, from the datamodel or from a row. */
  shapeKnown: boolean;
}

interface Member {
  /** As in the datamodel. */
  name: string;
  /** The model that declares it. */
  model: Model;
  description?: string;
  /** Kept out of the schema. The gateway may still need it, as with a hidden foreign key. */
  hidden: boolean;
}

/** A column reached through to-one relations. */
export interface ColumnPath {
  through: readonly Relation[];
  column: Column;
}

export interface Column extends Member {
  kind: 'column';
  /** The name in rows, filters and writes: the Python attribute. */
  wireName: string;
  type: ColumnType;
  enum?: { name: string; values: readonly string[] };
  nullable?: boolean;
  /** Whether the server fills it in when a create leaves it out. */
  hasDefault?: boolean;
  writable: boolean;
  queryable: boolean;
  /** A composite key is no real column: it stands for these, and its value is the row's opaque key. */
  parts?: readonly Column[];
  /** No real column either: the number of related rows that the caller may see. */
  countOf?: Relation;
  foreignKeyOf?: Relation;
  /** For a foreign key whose relation is left out of the graph: that relation's name in rows. */
  linkageName?: string;
  proxy?: ColumnPath;
  /** What the name suggests. It becomes `proxy` once a row is seen without the column. */
  likelyProxy?: ColumnPath;
}

export type Cardinality = 'MANYTOONE' | 'ONETOMANY' | 'MANYTOMANY' | 'ONETOONE';

export interface Relation extends Member {
  kind: 'relation';
  target: Model;
  cardinality: Cardinality;
  toMany: boolean;
  inverse?: Relation;
  foreignKey?: Column;
  /** What the foreign key points at when that is not the target's key; `unknown` if it has no field. */
  references?: Column | 'unknown';
  isProxy: boolean;
  /** The relations that a proxy leads through, where known. */
  through?: readonly Relation[];
  writable: boolean;
  /** For a to-many relation: its count, to filter and order by. */
  count?: Column;
  /** Its order when a query gives none. */
  order: readonly { column: Column; descending: boolean }[];
  /** The target's column that numbers the list. */
  position?: Column;
  /** Whether deleting the owner, and unlinking a row, delete that row. Undefined where nothing says. */
  cascade?: { delete: boolean; orphans: boolean };
  /** Whether its join has conditions that its inverse lacks. Undefined where nothing says. */
  customJoin?: boolean;
}

// `BigInt` is no Python class: the config uses it for an `int` that outgrows GraphQL's 32 bits.
export const BUILT_IN = ['int', 'BigInt', 'float', 'str', 'bool', 'bytes', 'date', 'datetime'] as const;

export type BuiltInClass = (typeof BUILT_IN)[number];

/** A Python type hint, as far as GraphQL can use it. */
export type Hint = { optional: boolean } & (
  | { kind: 'any' }
  | { kind: 'builtIn'; name: BuiltInClass }
  | { kind: 'class'; name: string }
  | { kind: 'row'; model: Model }
  | { kind: 'list' | 'set'; item: Hint }
);

export interface Property extends Member {
  kind: 'property';
  settable: boolean;
  hint: Hint;
}

export type Field = Column | Relation | Property;

/** What a row can carry. */
export type StoredField = Column | Relation;

export interface Parameter {
  name: string;
  required: boolean;
  passing: 'position' | 'keyword' | 'either';
  hint: Hint;
}

export interface Method extends Member {
  parameters: readonly Parameter[];
  takesExtraArgs: boolean;
  takesExtraKwargs: boolean;
  returns: Hint;
}

export function columnsOf(model: Model): Column[] {
  return [...model.fields.values()].filter((field) => field.kind === 'column');
}

export function relationsOf(model: Model): Relation[] {
  return [...model.fields.values()].filter((field) => field.kind === 'relation');
}

export function keyColumnsOf({ key }: Model): readonly Column[] {
  return key.parts ?? [key];
}

export function hasField(model: Model, field: Field): boolean {
  return model.fields.get(field.name) === field || model.inputs.get(field.name) === field;
}

/** Whether the relation is a foreign key that holds the target's key. */
export function isByForeignKey(
  relation: Relation | undefined,
): relation is Relation & { foreignKey: Column } {
  return relation?.foreignKey !== undefined && !relation.references;
}

/** Whether the server has the field in hand with the row. Any other link costs it a query. */
export function isCheap(field: StoredField): boolean {
  return field.kind === 'column' || field.foreignKey !== undefined;
}

/** The model, then its superclasses from the nearest. */
export function lineageOf(model: Model): Model[] {
  return model.parent ? [model, ...lineageOf(model.parent)] : [model];
}

export function rootOf(model: Model): Model {
  return model.parent ? rootOf(model.parent) : model;
}

/** The model and its subclasses: what its endpoint may serve. */
export function familyOf(model: Model): Model[] {
  return [model, ...model.descendants];
}

export function labelOf(member: Member): string {
  return `${member.model.name}.${member.name}`;
}

/** The path of a field's setting, for messages that tell the operator what to set. */
export function settingOf(field: Field, setting: string): string {
  return `models.${field.model.name}.fields.${field.name}.${setting}`;
}

/** `FirstName` and `first_name` are one name in two styles. */
export function sameSpelling(left: string, right: string): boolean {
  const bare = (name: string): string => name.replace(/[\s_-]/g, '').toLowerCase();
  return bare(left) === bare(right);
}
