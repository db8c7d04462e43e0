import { lowerFirst, upperFirst } from './inflection.ts';

// Every generated name is spelled here. In a type's name, `*` is the model's.

const SCALARS = 'ID Int Float Boolean String BigInt Decimal Date Time DateTime Duration JSON'.split(' ');

export const FIXED_TYPES = [
  ...'Query Mutation Subscription Value Direction PageInfo SaveInput SaveResult _Any _Entity _Service'.split(
    ' ',
  ),
  ...SCALARS,
  ...SCALARS.map((name) => `${name}Filter`),
];

interface Nouns {
  type: string;
  plural: string;
}

export interface NameRules {
  type: Record<string, string>;
  query: Record<string, (nouns: Nouns) => string>;
  mutation: Record<string, (nouns: Nouns) => string>;
  /** What follows the name of a to-many relation. */
  relation: Record<string, string>;
}

export const FIRST_NAMES = {
  type: {
    interface: 'Any*',
    filter: '*Filter',
    listFilter: '*ListFilter',
    relationFilter: '*RelationFilter',
    order: '*Order',
    input: '*Input',
    link: '*Link',
    links: '*Links',
    save: '*Save',
    connection: '*Connection',
    edge: '*Edge',
    column: '*Column',
    aggregate: '*Aggregate',
    group: '*Group',
    sums: '*Sums',
    averages: '*Averages',
    values: '*Values',
  },
  query: {
    byId: ({ type }) => lowerFirst(type),
    list: ({ plural }) => plural,
    first: ({ type }) => `first${upperFirst(type)}`,
    last: ({ type }) => `last${upperFirst(type)}`,
    one: ({ type }) => `one${upperFirst(type)}`,
    count: ({ plural }) => `${plural}Count`,
    connection: ({ plural }) => `${plural}Connection`,
    aggregate: ({ plural }) => `${plural}Aggregate`,
    grouped: ({ plural }) => `${plural}Grouped`,
  },
  mutation: {
    create: ({ type }) => `create${upperFirst(type)}`,
    update: ({ type }) => `update${upperFirst(type)}`,
    delete: ({ type }) => `delete${upperFirst(type)}`,
    updateMany: ({ plural }) => `update${upperFirst(plural)}`,
    deleteMany: ({ plural }) => `delete${upperFirst(plural)}`,
  },
  relation: { count: 'Count' },
} satisfies NameRules;

/** These are given out after all others, so that a new kind of name never displaces a released one. */
export const LATER_NAMES = {
  type: {
    groupOrder: '*GroupOrder',
    keyOrder: '*KeyOrder',
    sumOrder: '*SumOrder',
    update: '*Update',
    increment: '*Increment',
    createInput: '*CreateInput',
    truncate: '*Truncate',
    groupFilter: '*GroupFilter',
    sumFilter: '*SumFilter',
    counts: '*Counts',
  },
  query: {},
  mutation: { upsert: ({ type }) => `upsert${upperFirst(type)}` },
  relation: { connection: 'Connection', aggregate: 'Aggregate' },
} satisfies NameRules;

/** Types that belong to no model. They too are given out last, so a model or an enum may have the name. */
export const LATER_TYPES = ['TimeUnit'] as const;

type RolesOf<Kind extends keyof NameRules> =
  keyof (typeof FIRST_NAMES)[Kind] | keyof (typeof LATER_NAMES)[Kind];

export type TypeRole = RolesOf<'type'>;
export type QueryRole = RolesOf<'query'>;
export type MutationRole = RolesOf<'mutation'>;
export type RelationRole = RolesOf<'relation'>;
