import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PAGE_SIZE } from '../demo/search.ts';
import { tailcallConfig } from '../peers/tailcall/config.ts';
import { BENCH, installed } from '../support/paths.ts';
import { startService } from '../support/service.ts';
import type { GatewayKind } from './gateway.ts';
import { mirroredOperation } from './mirrored.ts';

const BINARY = installed('@tailcallhq', 'core-linux-x64-gnu', 'bin', 'tailcall');

export const tailcall: GatewayKind = {
  start: (upstream) =>
    startService((port, directory) => {
      writeFileSync(join(directory, 'app.graphql'), tailcallConfig({ ...upstream, port }));
      copyFileSync(join(BENCH, 'peers', 'tailcall', 'hooks.js'), join(directory, 'hooks.js'));
      return {
        file: BINARY,
        args: ['start', 'app.graphql'],
        env: {
          TAILCALL_TRACKER: 'false',
          // It also asks GitHub for updates, but only once its cache is a day old. This one is new.
          HOME: directory,
          XDG_CACHE_HOME: directory,
          // By default it logs every upstream call.
          TAILCALL_LOG_LEVEL: 'error',
        },
        readyPath: '/status',
      };
    }),
  operation: (task, { stack }) => mirroredOperation(stack, task, ({ toMany }) => !toMany),
  whyAbsent: () => (existsSync(BINARY) ? undefined : 'its binary is for Linux x64 with glibc'),
  whyUnable: (task, { stack }) =>
    stack === 'classic' && task.kind === 'read' && task.id === undefined && task.limit === undefined
      ? `it does not follow pages, and 0.17 serves ${PAGE_SIZE} rows a page`
      : undefined,
};
