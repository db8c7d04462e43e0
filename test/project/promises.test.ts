// The files under released/ are as releases 0.1 and 0.2 wrote or accepted them. They must never be changed.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { findBreakingChanges, buildSchema as schemaFromSdl } from 'graphql';
import { describe, expect, test } from 'vitest';
import demoConfig from '../../examples/demo/gateway.config.js';
import { unknownVariables } from '../../src/config/environment.ts';
import { loadConfig, validateConfig } from '../../src/config/load.ts';
import type { Config } from '../../src/config/settings.ts';
import { buildGraph } from '../../src/datamodel/build.ts';
import { ERROR_CODES } from '../../src/errors.ts';
import * as library from '../../src/index.ts';
import { buildSchema } from '../../src/schema/build.ts';
import { readDatamodelFile } from '../../src/upstream/startup/read-datamodel.ts';
import { STACKS } from '../support/backend.ts';
import { runCommand } from '../support/command.ts';
import { type Json, useRig } from '../support/gateway.ts';

const released = (name: string) => join(import.meta.dirname, 'released', name);
const readJson = async (name: string): Promise<Json> => JSON.parse(await readFile(released(name), 'utf8'));
const readSchema = async (name: string) => schemaFromSdl(await readFile(released(name), 'utf8'));
const [firstSchema, secondSchema] = await Promise.all(['demo.graphql', 'demo-2.graphql'].map(readSchema));

async function open(datamodel: string, config: Config) {
  const graph = buildGraph(await readDatamodelFile(datamodel), config, new Map(), () => {});
  return { graph, ...buildSchema(graph, config, () => {}) };
}

describe.each(STACKS)('a program written against the release, on %s', (stack) => {
  const rig = useRig(stack, 'demo', { config: demoConfig });

  test.each([true, false])('meets no breaking change in the schema (direct: %s)', async (direct) => {
    const { gateway } = await rig.another({ ...demoConfig, direct });
    expect(findBreakingChanges(firstSchema, gateway.schema as Json)).toEqual([]);
  });

  test.runIf(stack === 'ng')('meets none since 0.2, whose schema is from inside', async () => {
    const { gateway } = await rig.another({ ...demoConfig, direct: true });
    expect(findBreakingChanges(secondSchema, gateway.schema as Json)).toEqual([]);
  });

  test('finds its routes, and its cursors still lead on', async () => {
    for (const path of ['/healthz', '/readyz', '/metrics', '/graphql?query={__typename}'])
      expect((await rig.gateway.fetch(`http://gateway${path}`)).status, path).toBe(200);
    expect(await rig.data('{ peopleConnection(first: 1, after: "ZHUwZ2pmMg") { nodes { id } } }')).toEqual({
      peopleConnection: { nodes: [{ id: '3' }] },
    });
  });
});

describe('the release', () => {
  test('would be broken by the settings that change types, which shows that the comparison can fail', async () => {
    const config = validateConfig({ ...demoConfig, strictTypes: true });
    const { schema } = await open(released('datamodel-1.companion.json'), config);
    expect(findBreakingChanges(firstSchema, schema)).not.toEqual([]);
  });

  test('keeps its error codes and exports', () => {
    const codes = `BAD_USER_INPUT UNAUTHENTICATED FORBIDDEN NOT_FOUND MULTIPLE_RESULTS VALIDATION_FAILED CONFLICT
      METHOD_FAILED LIMIT_EXCEEDED UPSTREAM_UNAVAILABLE UPSTREAM_ERROR OUTCOME_UNKNOWN`;
    expect(ERROR_CODES).toEqual(expect.arrayContaining(codes.split(/\s+/)));
    expect(library).toMatchObject({
      createGateway: expect.any(Function),
      defineConfig: expect.any(Function),
    });
  });

  test.each(['config-1.json', 'config-2.json'])('keeps a variable for each setting in %s', async (file) => {
    const { $schema: _schema, models: _models, limits, ...flat } = await readJson(file);
    const settings = [...Object.keys(flat), ...Object.keys(limits).map((name) => `limits_${name}`), 'config'];
    const names = settings.map((name) => `RESTLESS_GRAPHQL_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`);
    expect(unknownVariables(Object.fromEntries(names.map((name) => [name, '1'])))).toEqual([]);
  });

  const SOURCE_FLAGS = [
    'upstream',
    'config',
    'datamodel',
    'dialect',
    'collections',
    'trust-embedded',
    'port',
    'host',
  ];
  test.each([
    ['serve', SOURCE_FLAGS],
    ['schema', SOURCE_FLAGS],
    ['doctor', SOURCE_FLAGS],
    ['infer', ['upstream', 'config', 'collections']],
  ])('keeps the flags of %s', async (command, flags) => {
    // The config file is the first thing that a command opens once its flags are accepted.
    const { stderr } = await runCommand([command, ...flags.flatMap((flag) => [`--${flag}`, 'missing.json'])]);
    expect(stderr).toContain('Cannot read the config file missing.json');
  });
});

describe('what users stored', () => {
  test('config file 1 opens with every setting', async () => {
    const config = await loadConfig({ config: released('config-1.json') }, {});
    const stored = await readJson('config-1.json');
    expect(config).toMatchObject({ ...stored, datamodel: released(stored.datamodel) });

    const { sdl } = await open(String(config.datamodel), config);
    expect(sdl()).toMatch(/agreements\(/);
    expect(sdl()).toMatch(/memory_gb: BigInt/);
    expect(sdl()).not.toMatch(/type Badge|updateContract/);
  });

  test('config file 2 opens with every setting that 0.2 added', async () => {
    const config = await loadConfig({ config: released('config-2.json') }, {});
    const stored = await readJson('config-2.json');
    const paths = {
      datamodel: released(stored.datamodel),
      trustedDocuments: released(stored.trustedDocuments),
    };
    expect(config).toMatchObject({ ...stored, ...paths });

    const { sdl } = await open(String(config.datamodel), config);
    expect(sdl()).toMatch(/interface Node/);
    expect(sdl()).toMatch(/password: String/);
  });

  const DATAMODELS = ['1.published', '1.companion', '1.inferred', '2.companion', '2.inferred'];
  test.each(DATAMODELS)('datamodel file %s opens whole', async (origin) => {
    const name = `datamodel-${origin}.json`;
    const { graph } = await open(released(name), validateConfig({}));
    const { FlaskRestlessDatamodel: _server, ...models } = await readJson(name);
    expect([...graph.models.keys()].sort()).toEqual(Object.keys(models).sort());
    for (const [model, { pk_name, attributes, relations, properties, methods }] of Object.entries<Json>(
      models,
    )) {
      const { key, fields, methods: built } = graph.models.get(model) as Json;
      expect(key.wireName).toBe(pk_name);
      expect([...fields.keys()]).toEqual(
        expect.arrayContaining(Object.keys({ ...attributes, ...relations, ...properties })),
      );
      expect([...built.keys()].sort()).toEqual(Object.keys(methods ?? {}).sort());
    }
  });

  test.each([
    ['1.published', firstSchema],
    ['1.companion', firstSchema],
    ['2.companion', secondSchema],
  ])('datamodel file %s still gives the released schema', async (origin, releasedSchema) => {
    const { schema } = await open(released(`datamodel-${origin}.json`), validateConfig(demoConfig));
    expect(findBreakingChanges(releasedSchema, schema)).toEqual([]);
  });
});
