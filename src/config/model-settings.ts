import { z } from 'zod';

export const COLUMN_TYPE_NAMES = [
  'Int',
  'BigInt',
  'Float',
  'Decimal',
  'Boolean',
  'String',
  'UUID',
  'Date',
  'Time',
  'DateTime',
  'Duration',
  'JSON',
] as const;

export const OPERATIONS = ['read', 'create', 'update', 'delete'] as const;

const graphqlName = z
  .string()
  .regex(
    /^(?!__)[A-Za-z_]\w*$/,
    'expected a GraphQL name: ASCII letters, digits and _, not starting with a digit or __',
  );

const fieldSettings = z.strictObject({
  hidden: z.boolean().optional(),
  name: graphqlName.optional().describe("The field's name in the schema."),
  wireName: z.string().min(1).optional().describe("The column's name in rows: its Python attribute."),
  type: z
    .enum(COLUMN_TYPE_NAMES)
    .optional()
    .describe("The column's type. With it, an unlisted name adds a field."),
  values: z.array(z.string()).min(1).optional().describe('The values of an enum column.'),
  hasOffset: z
    .boolean()
    .optional()
    .describe("Whether this DateTime column stores an offset, as PostgreSQL's timestamptz does."),
  encoded: z
    .boolean()
    .optional()
    .describe(
      "The column's type changes the stored value, as encryption does, so the database cannot compare it.",
    ),
  unsigned: z
    .boolean()
    .optional()
    .describe("Whether this BigInt column holds values up to 2^64, as MySQL's BIGINT UNSIGNED does."),
  inConstructor: z
    .boolean()
    .optional()
    .describe(
      "false: the model's constructor does not take this foreign key, so a new row is linked through its relation.",
    ),
  nullable: z.boolean().optional(),
  writable: z.boolean().optional(),
  path: z.array(z.string()).min(2).optional().describe('What an association proxy leads through.'),
  references: z
    .string()
    .optional()
    .describe("The column that a relation's foreign key points at, if not the key."),
  inputOnly: z.boolean().optional().describe('Writes take it, and rows never show it.'),
  orderBy: z
    .array(z.string().min(1))
    .optional()
    .describe("A relation's order when a query gives none: columns, with - before a descending one."),
  hint: z.string().optional().describe("A property's type, as a Python hint."),
});

const methodSettings = z.strictObject({
  hidden: z.boolean().optional(),
  args: z.record(z.string(), z.string()).optional().describe('A Python hint for each parameter.'),
  returns: z.string().optional().describe('A Python hint for the result.'),
  keywordOnly: z.array(z.string()).optional().describe('Parameters that come after *args.'),
});

export const modelSettings = z.strictObject({
  hidden: z.boolean().optional(),
  name: graphqlName.optional().describe("The type's name in the schema."),
  plural: z
    .string()
    .regex(/^[A-Za-z]\w*$/, 'expected a GraphQL name')
    .optional(),
  search: z
    .array(z.string().min(1))
    .optional()
    .describe('The columns that the search filter looks in. By default, the text columns.'),
  singleReads: z
    .boolean()
    .optional()
    .describe(
      "true: read rows by id and through relations one call at a time. false: the collection's guards are enough for relations.",
    ),
  postprocessor: z
    .boolean()
    .optional()
    .describe(
      'Whether a postprocessor changes or drops the rows that are read. By default, it is not known.',
    ),
  key: z.array(z.string()).min(2).optional().describe('The columns of a composite key.'),
  urlKey: z.string().optional().describe("The column that a row's URL holds, if that is not the key."),
  api: z.string().optional().describe('The collection path to prefer, where the model has several APIs.'),
  operations: z.array(z.enum(OPERATIONS)).optional().describe('Offer at most these operations.'),
  parent: z.string().optional().describe('The superclass, where the datamodel does not say.'),
  identity: z.union([z.string(), z.int()]).optional().describe("The model's discriminator value."),
  fields: z.record(z.string(), fieldSettings).optional().describe('By the name in the datamodel.'),
  methods: z.record(z.string(), methodSettings).optional().describe('By the name in the datamodel.'),
});

export type ModelSettings = z.output<typeof modelSettings>;
export type FieldSettings = z.output<typeof fieldSettings>;
export type MethodSettings = z.output<typeof methodSettings>;
export type Operation = (typeof OPERATIONS)[number];
