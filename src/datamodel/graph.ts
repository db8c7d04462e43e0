import type { Operation } from '../config/model-settings.ts';
import type { ColumnType } from './column-types.ts';
import type { TimeUnit } from './temporal.ts';

/** A primary key in its one canonical spelling, so that equal keys are equal strings. */
export type Key = string;

/** Frozen once it is built, so nothing that one caller's replies show can reach another through it. */
export interface Graph {
  readonly models: ReadonlyMap<string, Model>;
  /** Models in the datamodel that the schema leaves out. Their rows must not leak through RPC. */
  readonly withheld: ReadonlySet<string>;
  /** The companion's batch route, below the upstream's root; undefined when all goes over REST. */
  readonly batchPath?: string;
  /**
   * What the batch route can do beyond its first release. Undefined without a `batchPath`, and for a
   * companion from before the list.
   */
  readonly batchFeatures?: ReadonlySet<string>;
}

/** One `create_api` call. */
export interface Api {
  readonly collection: string;
  /** The collection's URL path, below the upstream's root. */
  readonly path: string;
}

/** How a model is read and written. */
export interface Way {
  /** In SQL by the companion, through the real view by the companion, or over REST. */
  readonly reads: 'sql' | 'view' | 'rest';
  /** Its writes can be part of one transaction. */
  readonly transactional: boolean;
  /** Why not in SQL, or not in a transaction. */
  readonly why?: string;
  /** The hook that forces a request inside the application for each related row. */
  readonly rowCalls?: string;
}

/** Its own collection and path are those that reads go to. */
export interface Model extends Api {
  readonly name: string;
  /** The name that the config gives its type. */
  readonly schemaName?: string;
  readonly description?: string;
  /** Where each operation goes. With several APIs they may differ. */
  readonly apis: Readonly<Record<Operation, Api>>;
  readonly key: Column;
  /** The column that a row's URL holds, where that is known not to be the key. */
  readonly urlKey?: Column;
  /** Whether the datamodel or the config says what a row's URL holds. */
  readonly urlKeyKnown: boolean;
  /** By datamodel name. A subclass holds the very same field objects as its parent, and its own. */
  readonly fields: ReadonlyMap<string, Field>;
  /** What writes take and rows never show. */
  readonly inputs: ReadonlyMap<string, Column>;
  readonly methods: ReadonlyMap<string, Method>;
  /** The columns of each unique constraint that is known. */
  readonly unique: readonly (readonly Column[])[];
  /** The columns that the config names for `search`. */
  readonly search?: readonly Column[];
  readonly parent?: Model;
  /** Subclasses at every depth. */
  readonly descendants: readonly Model[];
  readonly discriminator?: Column;
  readonly identity?: string;
  readonly allows: ReadonlySet<Operation>;
  readonly updateVerb: 'PATCH' | 'PUT';
  /** JSON:API's opt-in ways to drop a to-many link. Undefined where only trying can tell. */
  readonly allowsLinkRemoval?: boolean;
  readonly allowsLinkReplacement?: boolean;
  readonly way: Way;
  /** Whether something changes or drops rows after the query. Undefined where nothing says. */
  readonly postprocessor?: boolean;
  /** It has no API: its rows exist only inside its parents', and allow no operation. */
  readonly embeddedOnly: boolean;
  /**
   * For an `embeddedOnly` base class: the subclasses with an API. A row is shown only as one of them shows
   * it, unless its discriminator is among `unservedIdentities`.
   */
  readonly servedBy?: readonly Model[];
  readonly unservedIdentities?: readonly (string | number)[];
  readonly trusted: boolean;
  /** As the config has it. `false` says that the collection's guards are enough for relations. */
  readonly singleReads?: boolean;
  readonly plural?: string;
  /** Whether the columns' `wireName` and `proxy` are exact, as they are from the companion. */
  readonly shapeKnown: boolean;
}

interface Member {
  /** As in the datamodel. */
  readonly name: string;
  /** The name that the config gives it in the schema. */
  readonly schemaName?: string;
  /** The model that declares it. */
  readonly model: Model;
  readonly description?: string;
  /** Kept out of the schema. The gateway may still need it, as with a hidden foreign key. */
  readonly hidden: boolean;
}

/** A column reached through to-one relations. */
export interface ColumnPath {
  readonly through: readonly Relation[];
  readonly column: Column;
}

export interface Column extends Member {
  readonly kind: 'column';
  /** The name in rows, filters and writes: the Python attribute. */
  readonly wireName: string;
  readonly type: ColumnType;
  readonly enum?: { name: string; values: readonly string[] };
  readonly nullable?: boolean;
  /** Whether the server fills it in when a create leaves it out. */
  readonly hasDefault?: boolean;
  readonly writable: boolean;
  readonly queryable: boolean;
  /** Its type changes the stored value, as encryption does, so the database can neither sort nor search it. */
  readonly encoded?: boolean;
  /** False if it is encoded, and the server is known to take some values in another form than it shows them. */
  readonly matchable?: boolean;
  /** False if the model's constructor, to which 0.17 passes a new row's columns, does not take it. */
  readonly inConstructor?: boolean;
  /** A composite key is no real column: it stands for these, and its value is the row's opaque key. */
  readonly parts?: readonly Column[];
  /** No real column either: the number of related rows that the caller may see. */
  readonly countOf?: Relation;
  /** Nor is this one: the start of the hour, day and so on in which another column's value lies. */
  readonly bucket?: { of: Column; unit: TimeUnit };
  readonly foreignKeyOf?: Relation;
  /** For a foreign key whose relation is left out of the graph: that relation's name in rows. */
  readonly linkageName?: string;
  readonly proxy?: ColumnPath;
  /** What the name suggests. It counts as `proxy` once the database has confirmed it. */
  readonly likelyProxy?: ColumnPath;
}

export type Cardinality = 'MANYTOONE' | 'ONETOMANY' | 'MANYTOMANY' | 'ONETOONE';

export interface Relation extends Member {
  readonly kind: 'relation';
  readonly target: Model;
  readonly cardinality: Cardinality;
  readonly toMany: boolean;
  readonly inverse?: Relation;
  readonly foreignKey?: Column;
  /** What the foreign key points at when that is not the target's key; `unknown` if it has no field. */
  readonly references?: Column | 'unknown';
  readonly isProxy: boolean;
  /** The relations that a proxy leads through, where known. */
  readonly through?: readonly Relation[];
  readonly writable: boolean;
  /** For a to-many relation: its count, to filter and order by. */
  readonly count?: Column;
  /** Its order when a query gives none. */
  readonly order: readonly { column: Column; descending: boolean }[];
  /** The target's column that numbers the list. */
  readonly position?: Column;
  /** Whether deleting the owner, and unlinking a row, delete that row. Undefined where nothing says. */
  readonly cascade?: { delete: boolean; orphans: boolean };
  /** Whether its join has conditions that its inverse lacks. Undefined where nothing says. */
  readonly customJoin?: boolean;
  /** Whether it shows one row, the first in its order, of several that its join can match. Undefined where nothing says. */
  readonly firstOfMany?: boolean;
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
  readonly kind: 'property';
  readonly settable: boolean;
  readonly hint: Hint;
}

export type Field = Column | Relation | Property;

/** What a row can carry. */
export type StoredField = Column | Relation;

export interface Parameter {
  readonly name: string;
  readonly required: boolean;
  readonly passing: 'position' | 'keyword' | 'either';
  readonly hint: Hint;
}

export interface Method extends Member {
  readonly parameters: readonly Parameter[];
  readonly takesExtraArgs: boolean;
  readonly takesExtraKwargs: boolean;
  readonly returns: Hint;
}

export function columnsOf(model: Model): Column[] {
  return [...model.fields.values()].filter((field) => field.kind === 'column');
}

export function relationsOf(model: Model): Relation[] {
  return [...model.fields.values()].filter((field) => field.kind === 'relation');
}

/** The column of one of `servedBy` that is the base class's column. */
export function counterpartIn(subclass: Model, column: Column): Column | undefined {
  if (column === column.model.key) return subclass.key;
  return columnsOf(subclass).find(({ wireName }) => wireName === column.wireName);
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
