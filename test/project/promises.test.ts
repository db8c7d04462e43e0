// The files under released/ are as release 0.1 wrote or accepted them. They must never be changed.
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
import { readDatamodelFile } from '../../src/upstream/read-datamodel.ts';
import { STACKS } from '../support/backend.ts';
import { runCommand } from '../support/command.ts';
import { type Json, useRig } from '../support/gateway.ts';

const released = (name: string) => join(import.meta.dirname, 'released', name);
const readJson = async (name: string): Promise<Json> => JSON.parse(await readFile(released(name), 'utf8'));
const releasedSchema = schemaFromSdl(await readFile(released('demo.graphql'), 'utf8'));

async function open(datamodel: string, config: Config) {
  const graph = buildGraph(await readDatamodelFile(datamodel), config, new Map(), () => {});
  return { graph, ...buildSchema(graph, config, () => {}) };
}

describe.each(STACKS)('a program written against the release, on %s', (stack) => {
  const rig = useRig(stack, 'demo', { config: demoConfig });

  test.each([true, false])('meets no breaking change in the schema (direct: %s)', async (direct) => {
    const { gateway } = await rig.another({ ...demoConfig, direct });
    expect(findBreakingChanges(releasedSchema, gateway.schema as Json)).toEqual([]);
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
    expect(findBreakingChanges(releasedSchema, schema)).not.toEqual([]);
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

  test('keeps a variable for each of its settings', async () => {
    const { $schema: _schema, models: _models, limits, ...flat } = await readJson('config-1.json');
    const settings = [...Object.keys(flat), ...Object.keys(limits).map((name) => `limits_${name}`), 'config'];
    const names = settings.map((name) => `RESTLESS_GRAPHQL_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`);
    expect(unknownVariables(Object.fromEntries(names.map((name) => [name, '1'])))).toEqual([]);
  });

  const SOURCE_FLAGS = ['upstream', 'config', 'datamodel', 'dialect', 'trust-embedded', 'port', 'host'];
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

  test.each(['published', 'companion', 'inferred'])('datamodel file 1 opens whole: %s', async (origin) => {
    const name = `datamodel-1.${origin}.json`;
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

  test.each(['published', 'companion'])(
    'datamodel file 1 still gives the released schema: %s',
    async (origin) => {
      const { schema } = await open(released(`datamodel-1.${origin}.json`), validateConfig(demoConfig));
      expect(findBreakingChanges(releasedSchema, schema)).toEqual([]);
    },
  );
});
