import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { buildSchema, findBreakingChanges, isIntrospectionType, parse, print, visit } from 'graphql';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { demoSdl, SCHEMA_DIRECTORY, schemaFiles } from '../../scripts/schema-files.ts';
import { fileSettings } from '../../src/config/settings.ts';
import { STACKS, type Stack, startTestBackend, type TestBackend } from '../support/backend.ts';
import type { Json } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { serverEnvFor } from '../support/ways.ts';

const committed = (name: string) => readFile(join(SCHEMA_DIRECTORY, name), 'utf8');

/** Gives the places in a document that break the named JSON Schema. */
async function validatorFor(name: string) {
  const ajv = new Ajv2020({ allErrors: true, allowUnionTypes: true, formats: { uri: URL.canParse } });
  const validate = ajv.compile(JSON.parse(await committed(name)));
  return (document: unknown) =>
    validate(document) ? [] : [...new Set(validate.errors?.map(({ instancePath }) => instancePath))];
}

async function datamodelOf({ url }: TestBackend): Promise<Json> {
  return (await fetch(`${url}/api/flask-restless-datamodel`)).json();
}

function withoutDescriptions(sdl: string) {
  return print(
    visit(parse(sdl), {
      leave: (node) => ('description' in node ? { ...node, description: undefined } : node),
    }),
  );
}

const demos = {} as Record<Stack, TestBackend>;
beforeAll(async () => {
  for (const stack of STACKS)
    demos[stack] = await startTestBackend(stack, 'demo', { env: serverEnvFor('inside') });
});
afterAll(() => Promise.all(Object.values(demos).map((demo) => demo.stop())));

it.runIf(STACKS.includes('ng'))('has no stale file under schema/', async () => {
  for (const [name, text] of Object.entries(await schemaFiles(demos.ng.url))) {
    expect(await committed(name), `schema/${name} is stale: run \`npm run schemas\``).toBe(text);
  }
});

describe('demo.graphql', () => {
  it('describes every type, field and argument', async () => {
    const types = Object.values(buildSchema(await committed('demo.graphql')).getTypeMap());
    const undescribed: string[] = [];
    const check = (path: string, part: Json) => {
      if (!part.description) undescribed.push(path);
      const members = part.args ?? part.getFields?.() ?? [];
      for (const member of Object.values<Json>(members)) check(`${path}.${member.name}`, member);
    };
    for (const type of types) if (!isIntrospectionType(type)) check(type.name, type);

    expect(types.length).toBeGreaterThan(100);
    expect(undescribed).toEqual([]);
  });

  it.each(STACKS)('is what %s gives with the companion, descriptions aside', async (stack) => {
    expect(withoutDescriptions(await demoSdl(demos[stack].url))).toBe(
      withoutDescriptions(await committed('demo.graphql')),
    );
  });

  it.runIf(STACKS.includes('classic'))(
    'lacks only what needs a transaction, with flask-restless-datamodel',
    async () => {
      const demo = await startTestBackend('classic', 'demo');
      const outside = buildSchema(await demoSdl(demo.url).finally(demo.stop));
      const inside = buildSchema(await committed('demo.graphql'));
      const lost = findBreakingChanges(inside, outside).map(({ description }) => description);
      expect(lost.filter((change) => !/expect|increment/i.test(change))).toEqual([]);
      expect(lost).toContain('Mutation.updatePerson arg expect was removed.');
      expect(findBreakingChanges(outside, inside)).toEqual([]);
    },
  );
});

describe.each(STACKS)('datamodel.schema.json on %s', (stack) => {
  it('accepts the published datamodels', async () => {
    const problemsIn = await validatorFor('datamodel.schema.json');
    const lab = await startTestBackend(stack, 'lab');
    for (const datamodel of [await datamodelOf(lab).finally(lab.stop), await datamodelOf(demos[stack])]) {
      expect(Object.keys(datamodel).length).toBeGreaterThan(5);
      expect(problemsIn(datamodel)).toEqual([]);
    }
  });

  it('points at what is wrong in a damaged one', async () => {
    const problemsIn = await validatorFor('datamodel.schema.json');
    const datamodel = await datamodelOf(demos[stack]);
    delete datamodel.Badge.pk_name;
    datamodel.Computer.relations.owner.relation_type = 'SOMETIMES';
    expect(problemsIn(datamodel).sort()).toEqual(['/Badge', '/Computer/relations/owner/relation_type']);
  });
});

describe('config.schema.json', () => {
  it.each([
    {},
    {
      $schema: './node_modules/restless-graphql/schema/config.schema.json',
      upstream: 'http://127.0.0.1:5000',
      trustEmbedded: 'all',
      limits: { depth: 8 },
      models: labConfig.models,
    },
  ])('accepts good config %#, as the gateway does', async (config) => {
    expect((await validatorFor('config.schema.json'))(config)).toEqual([]);
    expect(fileSettings.safeParse(config).success).toBe(true);
  });

  it.each([
    ['', { upstraem: 'http://127.0.0.1:5000' }],
    ['/upstream', { upstream: 'not a URL' }],
    ['/port', { port: '4000' }],
    ['/graphqlPath', { graphqlPath: 'graphql' }],
    ['/limits/depth', { limits: { depth: 0 } }],
    ['/models/Person/fields/age/type', { models: { Person: { fields: { age: { type: 'Integer' } } } } }],
  ])('refuses a mistake at "%s", as the gateway does', async (place, config) => {
    expect((await validatorFor('config.schema.json'))(config)).toEqual([place]);
    expect(fileSettings.safeParse(config).success).toBe(false);
  });
});
