import { compiled } from '../support/paths.ts';
import { startService } from '../support/service.ts';
import { type GatewayKind, oneFieldPerRow } from './gateway.ts';
import { readOperation } from './ours.ts';

export const handwritten: GatewayKind = {
  start: ({ stack, url }) =>
    startService((port) => ({
      file: process.execPath,
      args: [compiled('peers/handwritten/server.ts'), String(port), stack, url],
      readyPath: '/health',
    })),
  operation: (task) =>
    task.kind === 'read'
      ? readOperation(task)
      : oneFieldPerRow(task.names, (name) => `createComputer(name: ${name}) { id name }`),
};
