// What the files under schema/ should hold.
import { join } from 'node:path';
import { printSchema } from 'graphql';
import { z } from 'zod';
import demoConfig from '../examples/demo/gateway.config.js';
import { fileSettings } from '../src/config/settings.ts';
import { datamodelFormat } from '../src/datamodel/format.ts';
import { createGateway } from '../src/index.ts';
import { ROOT } from './python-env.ts';

export const SCHEMA_DIRECTORY = join(ROOT, 'schema');

/** The text of each file, by name. `demoUrl` is where the demo runs on Flask-Restless-NG. */
export async function schemaFiles(demoUrl: string): Promise<Record<string, string>> {
  return {
    'demo.graphql': await demoSdl(demoUrl),
    'config.schema.json': jsonSchema('restless-graphql configuration', fileSettings),
    'datamodel.schema.json': jsonSchema('Flask-Restless datamodel', datamodelFormat),
  };
}

export async function demoSdl(upstream: string): Promise<string> {
  const gateway = await createGateway({ ...demoConfig, upstream, logLevel: 'silent' }, { env: {} });
  await gateway.close();
  if (!gateway.schema) throw new Error('The gateway started without a schema.');
  return `${printSchema(gateway.schema)}\n`;
}

/** The input side, since it describes files as people write them: before defaults are filled in. */
function jsonSchema(title: string, format: z.ZodType): string {
  const { $schema, ...rules } = z.toJSONSchema(format, { io: 'input' });
  return `${JSON.stringify({ $schema, title, ...rules }, null, 2)}\n`;
}
