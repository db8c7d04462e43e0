import { z } from 'zod';
import { describeProblems } from '../config/problems.ts';
import { StartupError } from '../errors.ts';
import { isJsonObject } from '../json.ts';

// The format of flask-restless-datamodel, with the companion's additions. Unknown keys are
// ignored, so a file from a newer companion still opens.

const names = z.array(z.string());
const description = z.string().trim().nullish().describe('A docstring, `doc` or `comment`.');
const proxy = names.optional().describe('The path of an association proxy, such as ["owner", "name"].');
const HINTS =
  'int, float, str, bool, bytes, date, datetime, None, a class name, list[T], set[T], T | None or Any';

const attributeDetails = z.looseObject({
  wire_name: z.string().optional().describe('Its name in rows and filters.'),
  type: z
    .string()
    .optional()
    .describe("A standard type's name, for a hybrid, an added value or a custom type."),
  nullable: z.boolean().optional(),
  generated: z.boolean().optional().describe('It has a default, autoincrements or is a version counter.'),
  enum: names.optional().describe('The values, as rows carry them.'),
  enum_inputs: names.optional().describe('How writes and filters spell each value, where rows differ.'),
  enum_name: z.string().nullish(),
  proxy,
  read_only: z.boolean().optional(),
  settable: z.boolean().optional().describe('A hybrid that has a setter.'),
  queryable: z
    .boolean()
    .optional()
    .describe('False if it cannot be filtered or sorted. On an input, true if it can be filtered.'),
  has_offset: z.boolean().optional().describe("Whether a date and time comes with its zone's offset."),
  unsigned: z.boolean().optional().describe('A 64-bit integer with no sign.'),
  encoded: z.boolean().optional().describe('The database holds other values than rows show.'),
  matchable: z
    .boolean()
    .optional()
    .describe('On an encoded column, false if a filter may not find a row by the value that it shows.'),
  in_constructor: z.boolean().optional().describe("False if the model's constructor does not take it."),
  description,
});

const relation = z.looseObject({
  foreign_model: z.string(),
  relation_type: z.enum(['MANYTOONE', 'ONETOMANY', 'MANYTOMANY', 'ONETOONE']),
  backref: z.string().nullish(),
  local_column: z.string().nullish(),
  remote_column: z
    .string()
    .nullish()
    .describe(
      "What `local_column` refers to, if not the target's key. The betas always link by key, so there such a relation has neither.",
    ),
  is_proxy: z.boolean().optional(),
  proxy,
  read_only: z.boolean().optional().describe('It is `viewonly`.'),
  cascade: names.optional().describe('As SQLAlchemy spells them, such as delete and delete-orphan.'),
  order_by: z.array(z.looseObject({ column: z.string(), descending: z.boolean().optional() })).optional(),
  position: z.string().optional().describe("The related model's column that an ordering_list numbers."),
  custom_join: z.boolean().optional().describe('Its join has more conditions than the foreign key.'),
  uselist: z
    .literal(true)
    .optional()
    .describe('A MANYTOONE relation that holds a list. It cannot be written.'),
  first_of_many: z.boolean().optional().describe('It shows one row, though its join can match several.'),
  description,
});

const api = z.looseObject({
  url_prefix: z.string().nullable(),
  collection_name: z.string().min(1),
});

const hooks = z.looseObject({
  preprocessors: names.default([]).describe("By Flask-Restless's names for them, such as GET_MANY."),
  postprocessors: names.default([]),
  serializer: z.boolean().optional().describe('The model has a custom serializer.'),
  rewrites_rows: z.boolean().describe('Something could change or drop a row after the query.'),
});

const direct = z.looseObject({
  reads: z
    .enum(['sql', 'view', 'rest'])
    .describe('In SQL, through the real view, or not by the batch route.'),
  writes: z.boolean().describe('Its writes can be part of one transaction.'),
  why: z.string().optional().describe('Why not in SQL, or not in a transaction.'),
  row_calls: z.string().optional().describe('The hook that forces a request for each related row.'),
});

const batch = z.looseObject({
  path: z.string(),
  protocol: z.int(),
  features: names.optional().describe('What it can do besides. The first companions list nothing.'),
});

const method = z.looseObject({
  args: names.default([]),
  kwargs: names.default([]),
  argsvar: z.string().nullish(),
  kwargsvar: z.string().nullish(),
  types: z.record(z.string(), z.string()).optional().describe(`By parameter: ${HINTS}.`),
  returns: z.string().nullish().describe('The return hint, as in `types`.'),
  keyword_only: names.optional(),
  positional_only: names.optional(),
  description,
});

const model = z.looseObject({
  pk_name: z.string().min(1),
  collection_name: z.string().min(1),
  url_prefix: z.string().nullable().default('/api'),
  attributes: z.record(z.string(), z.string()),
  relations: z.record(z.string(), relation).default({}),
  properties: z.record(z.string(), z.boolean()).default({}),
  methods: z.record(z.string(), method).default({}),
  polymorphic: z
    .looseObject({
      on: z.string().nullish(),
      identities: z.record(z.string(), z.string()).optional(),
      parent: z.string().nullish().describe('The nearest ancestor that has an API.'),
      identity: z.union([z.string(), z.number()]).nullish(),
    })
    .optional(),
  attribute_details: z.record(z.string(), attributeDetails).optional().describe('By attribute or input.'),
  property_details: z
    .record(
      z.string(),
      z.looseObject({ type: z.string().nullish().describe("The getter's return hint."), description }),
    )
    .optional(),
  composite_key: z.boolean().optional(),
  key_columns: names.min(2).optional().describe('The columns of a composite key, as in `attributes`.'),
  url_key: z
    .string()
    .nullish()
    .describe(
      "The column that a row's URL holds, if that is not the key. Null if rows do not show it, or its APIs disagree.",
    ),
  embedded_only: z.boolean().optional().describe("It has no API; its rows are inside its parents'."),
  served_by: names
    .optional()
    .describe('It has no API, but these subclasses have. Its rows are read from them.'),
  unserved_identities: z
    .array(z.union([z.string(), z.number()]))
    .optional()
    .describe('With `served_by`: the discriminator values of the rows that no API has.'),
  left_out: names
    .optional()
    .describe(
      'Relations that rows show, and that `infer` could not follow. The gateway warns of each that is not `hidden`.',
    ),
  other_apis: z.array(api).optional().describe('From further create_api calls, in their order.'),
  inputs: z
    .record(z.string(), z.string())
    .optional()
    .describe('Values that writes take and rows never show.'),
  unique: z.array(names).optional().describe('The columns of each unique constraint.'),
  hooks: hooks.optional(),
  direct: direct.optional(),
  allow_to_many_replacement: z.boolean().optional().describe('As given to create_api.'),
  allow_delete_from_to_many_relationships: z.boolean().optional().describe('As given to create_api.'),
  description,
});

const server = z.looseObject({
  server_version: z.string().optional(),
  serialize_naively: z.boolean().optional(),
  companion: z.int().optional().describe("The version of the companion's keys, which is 1."),
  dialect: z.enum(['classic', 'jsonapi']).optional().describe('Flask-Restless 0.17 is classic.'),
  rpc_prefix: z.string().optional().describe('Where the method and property routes are.'),
  batch: batch.optional().describe('The batch route.'),
});

export const datamodelFormat = z
  .object({ $schema: z.string().optional(), FlaskRestlessDatamodel: server.optional() })
  .catchall(model);

export type ModelEntry = z.output<typeof model>;
export type AttributeDetails = z.output<typeof attributeDetails>;
export type ApiEntry = z.output<typeof api>;
export type RelationEntry = z.output<typeof relation>;
export type MethodEntry = z.output<typeof method>;

export interface DatamodelDocument {
  server: z.output<typeof server>;
  /** In name order, so that nothing built from it depends on the order of the source. */
  models: ReadonlyMap<string, ModelEntry>;
}

export function parseDatamodel(content: unknown, source: string): DatamodelDocument {
  const fix = 'It must be what /api/flask-restless-datamodel or `restless-graphql infer` gives.';
  if (!isJsonObject(content)) throw new StartupError(`The datamodel ${source} is not a JSON object. ${fix}`);
  const result = datamodelFormat.safeParse(content);
  if (!result.success) {
    const problems = describeProblems(datamodelFormat, result.error);
    throw new StartupError(`The datamodel ${source} is not valid. ${fix}${problems}`);
  }
  const { $schema: _schema, FlaskRestlessDatamodel = {}, ...entries } = result.data;
  const models = new Map(sortedEntries(entries));
  // A file leaves this out, or an older gateway would serve the embedded copies past the subclasses' guards.
  for (const entry of models.values()) if (entry.served_by) entry.embedded_only = true;
  if (models.size === 0) throw new StartupError(`The datamodel ${source} has no models. ${fix}`);
  return { server: FlaskRestlessDatamodel, models };
}

export function sortedEntries<Value>(record: Readonly<Record<string, Value>>): [string, Value][] {
  return Object.entries(record).sort(([left], [right]) => (left < right ? -1 : 1));
}
