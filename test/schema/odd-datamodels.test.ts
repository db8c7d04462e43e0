import { parse, printSchema, validate } from 'graphql';
import { expect, test } from 'vitest';
import { validateConfig } from '../../src/config/load.ts';
import { buildGraph } from '../../src/datamodel/build.ts';
import { parseDatamodel } from '../../src/datamodel/format.ts';
import type { GatewayConfig } from '../../src/index.ts';
import { buildSchema } from '../../src/schema/build.ts';
import type { Json } from '../support/gateway.ts';

const model = (attributes: Record<string, string> = {}, more: object = {}) => ({
  pk_name: 'id',
  collection_name: 'rows',
  attributes: { id: 'integer', ...attributes },
  ...more,
});

function build(datamodel: object, settings: GatewayConfig = {}) {
  const warnings: string[] = [];
  const warn = (message: string) => void warnings.push(message);
  const config = validateConfig(settings);
  const built = buildSchema(
    buildGraph(parseDatamodel(datamodel, 'test'), config, new Map(), warn),
    config,
    warn,
  );
  const fieldsOf = (type: string): Record<string, Json> => (built.schema.getType(type) as Json).getFields();
  return { ...built, warnings, fieldsOf, namesIn: (type: string) => Object.keys(fieldsOf(type)) };
}

const CLASHING = {
  Person: model({
    birth_date: 'date',
    birthDate: 'text',
    not: 'text',
    '2fa': 'boolean',
    'prénom usuel': 'text',
    __secret: 'text',
    constructor: 'text',
    ID: 'text',
  }),
  People: model(),
  PersonFilter: model(),
  Query: model(),
  Date: model({ true: 'text' }),
  'Odd-Name': model(),
};

test('names that clash or are not valid get documented ones, each with a warning', () => {
  const { namesIn, fieldsOf, warnings, schema } = build(CLASHING);
  expect(namesIn('Person').sort()).toEqual([
    '_2fa',
    '_secret',
    'birthDate',
    'birthDate_',
    'constructor',
    'id',
    'id_',
    'not_',
    'prenomUsuel',
  ]);
  expect(String(fieldsOf('Person').birthDate.type)).toBe('String');
  expect(['PersonFilter_', 'Query_', 'Date_', 'Odd_Name'].filter((name) => !schema.getType(name))).toEqual(
    [],
  );
  expect(namesIn('Query')).toEqual(expect.arrayContaining(['people', 'people_', 'allPeople']));
  expect(warnings).toEqual(
    expect.arrayContaining([
      'Person.birth_date is named birthDate_ in the schema, because birthDate is taken.',
      'The model Odd-Name is not a valid GraphQL name, and becomes Odd_Name.',
    ]),
  );
});

test('the schema does not depend on the order of the datamodel', () => {
  const backwards = (value: Json): Json =>
    typeof value === 'object'
      ? Object.fromEntries(
          Object.entries(value)
            .reverse()
            .map(([key, inner]) => [key, backwards(inner)]),
        )
      : value;
  expect(printSchema(build(backwards(CLASHING)).schema)).toBe(printSchema(build(CLASHING).schema));
});

test.each([
  ['InvoiceLine', 'invoiceLine', 'invoiceLines'],
  ['SalesPerson', 'salesPerson', 'salesPeople'],
  ['URLAlias', 'urlAlias', 'urlAliases'],
  ['SKU', 'sku', 'skus'],
  ['Series', 'series', 'allSeries'],
])('%s is read as %s and %s', (name, one, many) => {
  expect(
    build({ [name]: model() })
      .namesIn('Query')
      .slice(0, 2),
  ).toEqual([one, many]);
});

test("naming: preserve keeps the server's spelling, and a plural can be set", () => {
  const datamodel = { Person: model({ birth_date: 'date' }, { methods: { say_hi: { args: ['to_whom'] } } }) };
  const { namesIn, fieldsOf } = build(datamodel, {
    naming: 'preserve',
    models: { Person: { plural: 'persons' } },
  });
  expect(namesIn('Person')).toEqual(['id', 'birth_date']);
  expect(fieldsOf('Mutation').person_say_hi.args.map(({ name }: Json) => name)).toEqual(['id', 'to_whom']);
  expect(namesIn('Query')).toContain('personsCount');
});

test('an unknown or hybrid type is JSON until the config says more', () => {
  const datamodel = { Row: model({ place: 'geometry', total: 'hybrid' }) };
  const typesIn = ({ fieldsOf }: ReturnType<typeof build>) => [
    String(fieldsOf('Row').place.type),
    String(fieldsOf('Row').total.type),
  ];
  expect(typesIn(build(datamodel))).toEqual(['JSON', 'JSON']);
  expect(build(datamodel).warnings).toEqual([
    expect.stringContaining('Row.place has the unknown type "geometry"'),
  ]);
  expect(typesIn(build(datamodel, { models: { Row: { fields: { total: { type: 'Decimal' } } } } }))).toEqual([
    'JSON',
    'Decimal',
  ]);
});

test('a link table that 0.17 lists under half of its key gets its whole key', () => {
  const toOne = (foreign_model: string, local_column: string) => ({
    foreign_model,
    local_column,
    relation_type: 'MANYTOONE',
    backref: 'links',
  });
  const end = model({}, { relations: { links: { foreign_model: 'Link', relation_type: 'ONETOMANY' } } });
  const Link = {
    ...model({ a_id: 'integer', b_id: 'integer' }),
    pk_name: 'a_id',
    relations: { a: toOne('A', 'a_id'), b: toOne('B', 'b_id') },
  };
  const operationsWith = (settings = {}) => build({ A: end, B: end, Link }, settings).namesIn('Mutation');
  expect(build({ A: end, B: end, Link }).namesIn('A')).toContain('links');
  // Its URL would hold a_id alone, and so name several rows.
  expect(operationsWith().filter((name) => name.endsWith('Link'))).toEqual(['createLink']);
  expect(operationsWith({ models: { Link: { hidden: false } } })).toContain('deleteLink');
});

test('subclasses at any depth implement the interfaces above them', () => {
  const child = (parent: string, identity: string) =>
    model({ kind: 'text' }, { polymorphic: { parent, identity } });
  const { schema } = build({
    C: child('B', 'c'),
    B: child('A', 'b'),
    A: model({ kind: 'text' }, { polymorphic: { on: 'kind' } }),
  });
  expect((schema.getType('C') as Json).getInterfaces().map(String)).toEqual(['AnyB', 'AnyA']);
});

test.each<[GatewayConfig, string]>([
  [{ models: { Persn: { hidden: true } } }, 'models: the datamodel has no "Persn". Did you mean "Person"?'],
  [{ models: { Person: { fields: { birthdate: { hidden: true } } } } }, 'Did you mean'],
  [{ trustEmbedded: ['Nobody'] }, 'trustEmbedded: the datamodel has no "Nobody"'],
  [
    { models: { Person: { fields: { not: { path: ['a', 'b'] } } } } },
    'models.Person.fields.not.path: a.b does not lead',
  ],
])('the setting %j, which names nothing, is refused', (settings, message) => {
  expect(() => build(CLASHING, settings)).toThrow(message);
});

test('the examples are valid for any schema', () => {
  for (const datamodel of [CLASHING, { Bare: model() }]) {
    const { schema, examples } = build(datamodel);
    expect(validate(schema, parse(examples()))).toEqual([]);
  }
});

test('a new kind of name, or a newly served model, never displaces a released name', () => {
  const parts = { foreign_model: 'Part', relation_type: 'ONETOMANY' };
  const { namesIn, fieldsOf } = build({
    Box: model({ kind: 'text' }, { relations: { parts }, polymorphic: { on: 'kind' } }),
    Crate: model(
      { kind: 'text', parts_connection: 'text' },
      { polymorphic: { parent: 'Box', identity: 'crate' } },
    ),
    Part: model(
      { state: 'enum' },
      { attribute_details: { state: { enum: ['a'], enum_name: 'PartGroupOrder' } } },
    ),
    PartLink: model({ a: 'integer', b: 'integer' }, { key_columns: ['a', 'b'] }),
  });
  expect(String(fieldsOf('Crate').partsConnection.type)).toBe('String');
  expect(String(fieldsOf('Box').partsConnection_.type)).toBe('PartConnection');
  expect(String(fieldsOf('Part').state.type)).toBe('PartGroupOrder');
  expect(namesIn('PartLink')).toEqual(['id', 'ref', 'create']);
  expect(namesIn('PartLink_')).toEqual(expect.arrayContaining(['a', 'b']));
});

test('a model with no API is reached only through its relation', () => {
  const { fieldsOf, namesIn } = build({
    Invoice: model({}, { relations: { lines: { foreign_model: 'Line', relation_type: 'ONETOMANY' } } }),
    Line: model({ text: 'text' }, { embedded_only: true }),
  });
  expect(fieldsOf('Invoice').lines.args.map(({ name }: Json) => name)).toEqual(['limit', 'offset']);
  expect(namesIn('Invoice')).toEqual(['id', 'lines', 'linesCount']);
  for (const type of ['Query', 'Mutation', 'InvoiceFilter', 'InvoiceOrder'])
    expect(namesIn(type).filter((name) => /line/i.test(name))).toEqual([]);
});

test('the graph cannot be changed once it is built', () => {
  const graph = buildGraph(
    parseDatamodel({ Note: model({ text: 'text' }) }, 'test'),
    validateConfig({}),
    new Map(),
    () => {},
  );
  const note: Json = graph.models.get('Note');
  expect(() => Object.assign(note, { trusted: true })).toThrow(TypeError);
  expect(() => Object.assign(note.fields.get('text'), { wireName: 'body' })).toThrow(TypeError);
});

test('a pk_name that names no column gets a warning', () => {
  expect(build({ Note: model({ note_no: 'integer' }, { pk_name: 'note_nr' }) }).warnings).toContain(
    'The pk_name of Note, "note_nr", names none of its columns. Did you mean "note_no"?',
  );
});

test.each([
  [{ key: ['id', 'nr'] }, 'models.Note.key: the datamodel has no "nr"'],
  [{ api: '/v2/rows' }, 'models.Note.api: the datamodel has no "/v2/rows"'],
  [{ urlKey: 'slog' }, 'which is no column of it. Did you mean "slug"?'],
  [
    { fields: { notes: { orderBy: ['-slog'] } } },
    'models.Note.fields.notes.orderBy: Note has no column "slog"',
  ],
])('the setting %j is refused, since it names nothing', (settings, message) => {
  const relations = { notes: { foreign_model: 'Note', relation_type: 'ONETOMANY' } };
  expect(() =>
    build({ Note: model({ slug: 'text' }, { relations }) }, { models: { Note: settings } }),
  ).toThrow(message);
});
