// The demo's REST routes and replies, for Mesh's JSON Schema handler.
import {
  foreignKeyOf,
  linksOf,
  MODEL_NAMES,
  MODELS,
  type ModelName,
  peerFieldsOf,
  relationOf,
  type Stack,
} from '../../demo/models.ts';
import { CALLER, MEDIA_TYPES, PAGE_SIZE, sparseFields } from '../../demo/search.ts';

type JsonSchema = Record<string, unknown>;

const STRING = { type: 'string' };
const INTEGER = { type: 'integer' };

function object(title: string, properties: Record<string, JsonSchema>): JsonSchema {
  return { type: 'object', title, properties };
}

function array(items: JsonSchema): JsonSchema {
  return { type: 'array', items };
}

function fields(
  names: readonly string[],
  schemaOf: (name: string) => JsonSchema,
): Record<string, JsonSchema> {
  return Object.fromEntries(names.map((name) => [name, schemaOf(name)]));
}

function columnsOf(model: ModelName): Record<string, JsonSchema> {
  const { columns } = MODELS[model];
  return fields(Object.keys(columns), (name) => (columns[name] === 'Int' ? INTEGER : STRING));
}

function classicRow(model: ModelName): JsonSchema {
  const relations = Object.entries(MODELS[model].relations);
  const foreignKeys = relations.filter(([, { toMany, inverse }]) => !toMany && !inverse);
  const embedded = (name: string): JsonSchema => {
    const { target, toMany } = relationOf(model, name);
    const copy = object(`Embedded${target}`, { id: INTEGER, ...columnsOf(target) });
    return toMany ? array(copy) : copy;
  };
  return object(model, {
    id: INTEGER,
    ...columnsOf(model),
    ...fields(
      foreignKeys.map(([name]) => foreignKeyOf(name)),
      () => INTEGER,
    ),
    ...fields(
      relations.map(([name]) => name),
      embedded,
    ),
  });
}

function resource(model: ModelName): JsonSchema {
  const identifier = object('Identifier', { id: STRING });
  const linkage = (name: string): JsonSchema =>
    relationOf(model, name).toMany
      ? object('ToMany', { data: array(identifier) })
      : object('ToOne', { data: identifier });
  return object(model, {
    id: STRING,
    attributes: object(`${model}Attributes`, columnsOf(model)),
    ...(linksOf(model).length > 0 && {
      relationships: object(`${model}Relationships`, fields(linksOf(model), linkage)),
    }),
  });
}

function rowReply(stack: Stack, model: ModelName): JsonSchema {
  return stack === 'ng' ? object(`${model}Document`, { data: resource(model) }) : classicRow(model);
}

function reads(stack: Stack, model: ModelName): JsonSchema[] {
  const { collection, plural } = MODELS[model];
  const fieldsets = stack === 'ng' ? `?${new URLSearchParams(sparseFields(model, peerFieldsOf(model)))}` : '';
  const list =
    stack === 'ng'
      ? {
          path: `/${collection}${fieldsets}`,
          queryParamArgMap: { 'filter[objects]': 'search', 'page[size]': 'size' },
          argTypeMap: { search: STRING, size: INTEGER },
          responseSchema: object(`${model}Page`, { data: array(resource(model)) }),
        }
      : {
          path: `/${collection}?results_per_page=${PAGE_SIZE}`,
          queryParamArgMap: { q: 'search' },
          argTypeMap: { search: STRING },
          responseSchema: object(`${model}Page`, { objects: array(classicRow(model)) }),
        };
  const one = {
    path: `/${collection}/{args.id}${fieldsets}`,
    argTypeMap: { id: INTEGER },
    responseSchema: rowReply(stack, model),
  };
  return [
    { type: 'Query', field: collection, ...one },
    { type: 'Query', field: plural, ...list },
  ];
}

export function sourceOptions(stack: Stack): JsonSchema {
  const values = object('NewComputer', { name: STRING });
  const document = object('NewDocument', {
    data: object('NewResource', { type: STRING, attributes: values }),
  });
  const create = {
    type: 'Mutation',
    field: 'createComputer',
    method: 'POST',
    path: '/computer',
    headers: { 'content-type': MEDIA_TYPES[stack] },
    requestSchema: stack === 'ng' ? document : values,
    responseSchema: rowReply(stack, 'Computer'),
  };
  return {
    endpoint: '{env.UPSTREAM}/api',
    operationHeaders: { accept: MEDIA_TYPES[stack], ...CALLER },
    operations: [...MODEL_NAMES.flatMap((model) => reads(stack, model)), create],
  };
}
