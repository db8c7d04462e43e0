import type { Config } from '../config/settings.ts';
import { StartupError } from '../errors.ts';
import { describeByInference } from '../infer/describe.ts';
import type { Progress } from '../infer/progress.ts';
import type { Describe } from '../upstream/upstream.ts';

/** How the datamodel is come by. Undefined is the usual way: from a file or a URL. */
export function describeFor(
  { collections, datamodel }: Config,
  onProgress?: (progress: Progress) => void,
): Describe | undefined {
  if (collections.length === 0) return undefined;
  if (datamodel !== undefined) {
    throw new StartupError(
      'Both datamodel and collections are set. Keep the first to read a datamodel, or the second to infer one.',
    );
  }
  return describeByInference(collections, onProgress);
}
