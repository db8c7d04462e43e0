// What a gateway cannot see from outside, as docs/hooks.md lists it. Nothing else excuses an answer.
import type { Hook } from '../hooks.ts';
import type { Read } from './reads.ts';

/** `isTold` says that the gateway has `models.<Model>.postprocessor`. */
export function blindSpotOf(read: Read, hooks: Hook[], isTold: boolean): string | undefined {
  for (const hook of hooks) {
    const table = hook.model.toLowerCase();
    if ('hides' in hook && read.reached.has(table)) return 'a filter or order through hidden rows';
    if (hook.kind === 'mask' && read.reached.has(`${table}.${hook.column}`)) return 'a masked column';
    if (hook.kind === 'drop' && !isTold && read.table === table && read.counts)
      return 'a count of dropped rows';
  }
  return undefined;
}
