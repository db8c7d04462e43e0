import { parseDatamodel } from '../datamodel/format.ts';
import type { Describe } from '../upstream/upstream.ts';
import { inferDatamodel } from './datamodel.ts';
import type { OnProgress } from './progress.ts';
import { Warnings } from './warnings.ts';

/** Comes by the datamodel as `infer` does, for the commands that take `--collections`. */
export function describeByInference(collections: readonly string[], onProgress?: OnProgress): Describe {
  return async (probe, warn) => {
    const warnings = new Warnings();
    try {
      const inferred = await inferDatamodel(probe, collections, warnings, onProgress);
      const document = parseDatamodel(inferred, 'that was inferred');
      // The warnings tell of these, and with their reasons.
      for (const entry of document.models.values()) entry.left_out = undefined;
      return document;
    } finally {
      for (const line of warnings.lines()) warn(line);
    }
  };
}
