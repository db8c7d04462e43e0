// `npm run schemas`: brings the files under schema/ up to date.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { startBackend } from './backend.ts';
import { SCHEMA_DIRECTORY, schemaFiles } from './schema-files.ts';

const demo = await startBackend({ stack: 'ng', app: 'demo' });
const files = await schemaFiles(demo.url).finally(demo.stop);
for (const [name, text] of Object.entries(files)) {
  await writeFile(join(SCHEMA_DIRECTORY, name), text);
  console.log(`Wrote schema/${name}`);
}
