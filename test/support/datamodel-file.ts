import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

/** For the enclosing `describe`: gives a function that writes a datamodel to a scratch file, and gives its path. */
export function useDatamodelFile(): (datamodel: unknown) => string {
  const folders: string[] = [];
  afterAll(() => {
    for (const folder of folders) rmSync(folder, { recursive: true });
  });
  return (datamodel) => {
    const folder = mkdtempSync(join(tmpdir(), 'datamodel-'));
    folders.push(folder);
    const path = join(folder, 'datamodel.json');
    writeFileSync(path, JSON.stringify(datamodel));
    return path;
  };
}
