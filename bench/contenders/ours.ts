import { join } from 'node:path';
import { camelCase, MODELS } from '../demo/models.ts';
import { type Read, relationsIn, type Selection } from '../demo/workloads.ts';
import { type Service, startService } from '../support/service.ts';
import type { Upstream } from '../support/upstreams.ts';
import type { GatewayKind, Operation } from './gateway.ts';

/** Starts the built gateway with no config file. It logs every operation, to a file. */
export function startOurs({ url, checkout }: Upstream, env: Record<string, string> = {}): Promise<Service> {
  return startService((port) => ({
    file: process.execPath,
    args: [join(checkout, 'dist', 'cli.js'), 'serve', '--upstream', url, '--port', String(port)],
    env,
    readyPath: '/readyz',
  }));
}

export function ours(env: Record<string, string> = {}): GatewayKind {
  return {
    start: (upstream) => startOurs(upstream, env),
    operation: (task) =>
      task.kind === 'read'
        ? readOperation(task)
        : {
            // The alias makes the result an envelope, which the comparison of answers takes off.
            query: 'mutation ($input: SaveInput!) { save(input: $input) { data: computers { id name } } }',
            variables: { input: { computers: task.names.map((name) => ({ data: { name } })) } },
          },
  };
}

export function readOperation({ model, id, filter, limit, selection }: Read): Operation {
  const { collection, plural } = MODELS[model];
  const fields = selectionSet(selection);
  if (id !== undefined)
    return { query: `query ($id: ID!) { ${collection}(id: $id) ${fields} }`, variables: { id } };
  return {
    query: `query ($filter: ${model}Filter, $limit: Int) { ${plural}(filter: $filter, limit: $limit) ${fields} }`,
    variables: { filter, limit },
  };
}

export function selectionSet(selection: Selection): string {
  const relations = relationsIn(selection).map(([name, inner]) => `${name} ${selectionSet(inner)}`);
  return `{ ${['id', ...selection.columns.map(camelCase), ...relations].join(' ')} }`;
}
