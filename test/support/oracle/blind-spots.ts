// What a gateway cannot see from outside, as docs/reference/over-rest.md lists it. Nothing else excuses an answer.
import type { Hook } from '../hooks.ts';
import type { Read } from './reads.ts';

/** `isTold` says that the gateway has `models.<Model>.postprocessor`. */
export const blindSpots =
  ({ isTold }: { isTold: boolean }) =>
  (read: Read, hooks: Hook[], rowsAreRight: boolean): string | undefined => {
    for (const hook of hooks) {
      const table = hook.model.toLowerCase();
      if ('hides' in hook && read.reached.has(table)) return 'a filter or order through hidden rows';
      if (hook.kind === 'mask' && read.reached.has(`${table}.${hook.column}`)) return 'a masked column';
      if (hook.kind !== 'drop' || isTold) continue;
      if (read.skips.includes(table)) return 'an offset over dropped rows';
      if (read.table === table && read.counts && (rowsAreRight || !read.selection))
        return 'a count of dropped rows';
    }
    return undefined;
  };
