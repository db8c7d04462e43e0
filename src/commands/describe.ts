import { unique } from '../collections.ts';
import type { Config } from '../config/settings.ts';
import type { DatamodelDocument } from '../datamodel/format.ts';
import { StartupError } from '../errors.ts';
import { describeByInference } from '../infer/describe.ts';
import type { OnProgress } from '../infer/progress.ts';
import type { Probe } from '../upstream/startup/probe.ts';
import { locate, NoDatamodel, readDatamodel } from '../upstream/startup/read-datamodel.ts';
import type { Describe } from '../upstream/upstream.ts';

/** How the datamodel is come by: as the config says, or else from the server, or else from a pasted collection. */
export function describeFor(config: Config, onProgress?: OnProgress): Describe {
  if (config.collections.length > 0 && config.datamodel !== undefined) {
    throw new StartupError(
      'Both datamodel and collections are set. Keep the first to read a datamodel, or the second to infer one.',
    );
  }
  return async (probe, warn) => {
    const published = config.collections.length > 0 ? undefined : await publishedDatamodel(config, probe);
    if (published && !(published instanceof NoDatamodel)) return published;
    const start = await startOfInference(probe, config.collections);
    if (published && start.collections.length === 0) throw published;
    return describeByInference(start.collections, onProgress)(start.probe, warn);
  };
}

export function publishedDatamodel(config: Config, probe: Probe): Promise<DatamodelDocument | NoDatamodel> {
  return readDatamodel(config, probe).catch((error: unknown) => {
    if (error instanceof NoDatamodel) return error;
    throw error;
  });
}

/** A collection in the upstream's URL counts as one that was named. */
export async function startOfInference(
  probe: Probe,
  named: readonly string[],
): Promise<{ probe: Probe; collections: string[] }> {
  const { base, collection } = await locate(probe);
  return {
    probe: probe.at(base),
    collections: unique([...named, ...(collection === undefined ? [] : [collection])]),
  };
}
