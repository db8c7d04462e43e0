// GraphQL Mesh v1 as its guide sets it up: Mesh Compose writes a supergraph, and Hive Gateway serves it.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { LOOPBACK } from '../../scripts/ports.ts';
import { getOrCreate } from '../../src/collections.ts';
import type { Stack } from '../demo/models.ts';
import { BENCH, compiled, installed } from '../support/paths.ts';
import { scratchDirectory, startService } from '../support/service.ts';
import type { GatewayKind } from './gateway.ts';
import { mirroredOperation } from './mirrored.ts';

const supergraphs = new Map<Stack, Promise<string>>();

async function compose(stack: Stack): Promise<string> {
  const supergraph = join(scratchDirectory(), 'supergraph.graphql');
  await promisify(execFile)(
    process.execPath,
    [installed('@graphql-mesh', 'compose-cli', 'esm', 'bin.js'), '--output', supergraph],
    { cwd: join(BENCH, 'peers', 'mesh'), env: { STACK: stack } },
  );
  return supergraph;
}

export const mesh: GatewayKind = {
  async start({ stack, url }) {
    const supergraph = await getOrCreate(supergraphs, stack, () => compose(stack));
    return startService((port) => ({
      file: process.execPath,
      args: [
        ...[installed('@graphql-hive', 'gateway', 'dist', 'bin.js'), 'supergraph', supergraph],
        ...['--config-path', compiled('peers/mesh/gateway-config.ts')],
        ...['--host', LOOPBACK, '--port', String(port), '--fork', '1', '--jit'],
      ],
      env: { STACK: stack, UPSTREAM: url },
      readyPath: '/readiness',
    }));
  },
  operation: (task, { stack }) => mirroredOperation(stack, task, () => false),
};
