import fc from 'fast-check';
import { type GraphQLEnumType, type GraphQLObjectType, validateSchema } from 'graphql';
import { expect, test } from 'vitest';
import { validateConfig } from '../../src/config/load.ts';
import { buildGraph } from '../../src/datamodel/build.ts';
import { parseDatamodel } from '../../src/datamodel/format.ts';
import type { GatewayConfig } from '../../src/index.ts';
import { suggestedNames } from '../../src/infer/suggested-names.ts';
import { buildSchema } from '../../src/schema/build.ts';

const model = (columns: string[] = [], more: object = {}) => ({
  pk_name: 'id',
  collection_name: 'rows',
  attributes: Object.fromEntries([['id', 'integer'], ...columns.map((name) => [name, 'text'])]),
  ...more,
});

function build(datamodel: object, settings: GatewayConfig = {}) {
  const config = validateConfig(settings);
  const graph = buildGraph(parseDatamodel(datamodel, 'test'), config, new Map(), () => {});
  const { schema } = buildSchema(graph, config, () => {});
  const namesIn = (type: string) =>
    Object.keys((schema.getType(type) as GraphQLObjectType).getFields()).sort();
  return { graph, schema, namesIn };
}

test('no names stop the gateway', () => {
  const pieces = ['_', '__', '期', 'ц', 'ь', 'ß', '1', '+', ' ', 'a', 'A', 's', 'id', 'Filter', '😀'];
  const name = fc.string({ unit: fc.constantFrom(...pieces), minLength: 1, maxLength: 2 });
  const names = fc.uniqueArray(name, { minLength: 2, maxLength: 4 });
  const naming = fc.constantFrom('camelCase', 'preserve');
  const property = fc.property(names, names, names, naming, (models, columns, others, naming) => {
    const entry = model(columns, {
      attribute_details: Object.fromEntries(columns.map((column) => [column, { enum: others }])),
      relations: Object.fromEntries(
        others.map((other) => [other, { foreign_model: models[0], relation_type: 'ONETOMANY' }]),
      ),
      methods: Object.fromEntries(others.map((other) => [other, { args: columns }])),
    });
    const { schema } = build(Object.fromEntries(models.map((each) => [each, entry])), { naming });
    expect(validateSchema(schema)).toEqual([]);
  });
  fc.assert(property, { seed: 22, numRuns: Number(process.env.NAME_RUNS ?? 25) });
});

test('one name with no Latin letter stays as released, and several are transliterated', () => {
  const state = { attribute_details: { state: { enum: ['да', 'нет'] } } };
  const { namesIn, schema } = build({
    One: model(['цена', 'größe']),
    Two: model(['цена', '期间', 'state'], state),
  });
  expect(namesIn('One')).toEqual(['_', 'groE', 'id']);
  expect(namesIn('Two')).toEqual(['id', 'qiJian', 'state', 'tsena']);
  const values = (schema.getType('TwoState') as GraphQLEnumType).getValues();
  expect(values.map(({ name, value }) => [name, value])).toEqual([
    ['da', 'да'],
    ['net', 'нет'],
  ]);
});

test('a name setting names a type, a field, and all that is derived from them', () => {
  const relations = { строки: { foreign_model: '账本', relation_type: 'ONETOMANY' } };
  const fields = { 金额: { name: 'amount' }, строки: { name: 'lines' }, состояние: { name: 'state' } };
  const { namesIn, schema } = build(
    {
      账本: model(['金额', 'состояние'], { relations, attribute_details: { состояние: { enum: ['open'] } } }),
    },
    { models: { 账本: { name: 'Ledger', fields } } },
  );
  expect(namesIn('Ledger')).toEqual(expect.arrayContaining(['amount', 'lines', 'linesCount', 'state']));
  expect(namesIn('LedgerFilter')).toContain('amount');
  expect(namesIn('Query')).toContain('ledgers');
  expect(namesIn('Mutation')).toContain('createLedger');
  expect(schema.getType('LedgerState')).toBeDefined();
});

test('a subclass cannot rename a field that it inherits', () => {
  const datamodel = { Ship: model(['name']), Tug: model(['name'], { polymorphic: { parent: 'Ship' } }) };
  expect(() => build(datamodel, { models: { Tug: { fields: { name: { name: 'title' } } } } })).toThrow(
    'Tug inherits Ship.name, so name it under models.Ship.',
  );
});

test('suggestions mend only the names that lose letters, and take no other name', () => {
  const datamodel = {
    Счёт: model(['größe', 'grosse', 'цена', 'prénom', 'день_недели', 'вес']),
    _: model([], { collection_name: 'книги' }),
  };
  const { graph } = build(datamodel, { models: { Счёт: { fields: { вес: { name: 'weight' } } } } });
  expect(suggestedNames(graph)).toEqual([
    { model: '_', name: 'Knigi' },
    { model: 'Счёт', name: 'Schet' },
    { model: 'Счёт', field: 'größe', name: 'grosse2' },
    { model: 'Счёт', field: 'день_недели', name: 'denNedeli' },
    { model: 'Счёт', field: 'цена', name: 'tsena' },
  ]);
});

test('a base class offers no column that the config hides in a subclass', () => {
  const datamodel = {
    Keeper: model(['name', 'wage'], { served_by: ['Farmer', 'Guild'] }),
    Farmer: model(['name', 'wage']),
    Guild: model(['name', 'wage']),
    Meadow: model([], { relations: { keeper: { foreign_model: 'Keeper', relation_type: 'MANYTOONE' } } }),
  };
  const { namesIn } = build(datamodel, { models: { Guild: { fields: { wage: { hidden: true } } } } });
  expect(namesIn('Keeper')).toEqual(['id', 'name']);
  expect(namesIn('Query')).not.toContain('keepers');
});

test('search takes only text columns that the schema has', () => {
  const searching = (search: string[]) => () =>
    build(
      { Note: model(['title', 'pin']) },
      { models: { Note: { search, fields: { pin: { hidden: true } } } } },
    );
  expect(searching(['title'])().graph.models.get('Note')?.search).toMatchObject([{ name: 'title' }]);
  for (const name of ['pin', 'id', 'titel']) expect(searching([name])).toThrow(`no text column "${name}"`);
});
