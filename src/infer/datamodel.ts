import { didYouMean } from '../config/problems.ts';
import { sortedEntries } from '../datamodel/format.ts';
import { StartupError } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import type { Probe } from '../upstream/startup/probe.ts';
import { classicLine } from './classic/line.ts';
import { inferColumns } from './columns.ts';
import { openDirectory } from './directory.ts';
import { modelEntry } from './entry.ts';
import { findInverses } from './inverses.ts';
import { jsonApiLine } from './jsonapi/line.ts';
import { identifyModels } from './models.ts';
import { inStep, type OnProgress } from './progress.ts';
import { inferRelations } from './relations.ts';
import { type Line, Survey } from './survey.ts';
import type { Warnings } from './warnings.ts';

/** A datamodel for the given collections and all that they lead to; with none given, for all that the server lists. */
export async function inferDatamodel(
  probe: Probe,
  starts: readonly string[],
  warnings: Warnings,
  onProgress: OnProgress = () => {},
): Promise<JsonObject> {
  const directory = await openDirectory(probe, starts);
  const { dialect, listed } = directory;
  const line: Line = dialect === 'classic' ? classicLine : jsonApiLine;
  const samples = await new Survey(directory, line, warnings, onProgress).run(
    starts.length > 0 ? starts : listed,
  );
  const models = await identifyModels(samples, warnings, onProgress);
  if (models.length === 0) {
    const hint = starts.map((start) => (listed.includes(start) ? '' : didYouMean(start, listed)));
    throw new StartupError(
      `No collection could be read. Check --upstream and --collections.${hint.join('')}`,
    );
  }

  const relations = (
    await inStep(
      'Following relations',
      models,
      (model) => inferRelations(model, models, warnings),
      onProgress,
    )
  ).flat();
  const inverses = await findInverses(relations, warnings, onProgress);
  const columns = await inStep(
    'Finding types',
    models,
    async (model) => [model, await inferColumns(model, relations, warnings)] as const,
    onProgress,
  );
  const inference = { columns: new Map(columns), relations, inverses, warnings };
  const entries = Object.fromEntries(models.map((model) => [model.name, modelEntry(model, inference)]));
  return { FlaskRestlessDatamodel: { dialect }, ...Object.fromEntries(sortedEntries(entries)) };
}
