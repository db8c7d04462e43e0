import { join } from 'node:path';
import { MODELS } from '../demo/models.ts';
import type { Read } from '../demo/workloads.ts';
import { STRAWCHEMY, STRAWCHEMY_PYTHON } from '../support/paths.ts';
import { startGunicorn } from '../support/service.ts';
import type { GatewayKind, Operation } from './gateway.ts';
import { selectionSet } from './ours.ts';

const EVERY_ROW = 1_000_000;

export const strawchemy: GatewayKind = {
  start: ({ databaseUrl, workers }) =>
    startGunicorn(
      STRAWCHEMY_PYTHON,
      join(STRAWCHEMY, 'app.py'),
      { DATABASE_URL: databaseUrl.replace('postgresql:', 'postgresql+psycopg2:') },
      workers,
    ),
  operation: (task) =>
    task.kind === 'read'
      ? readOperation(task)
      : {
          query: 'mutation ($data: [NewComputer!]!) { createComputers(data: $data) { id name } }',
          variables: { data: task.names.map((name) => ({ name })) },
        },
};

function readOperation({ model, id, filter, limit = EVERY_ROW, selection }: Read): Operation {
  const { collection, plural } = MODELS[model];
  const fields = selectionSet(selection);
  if (id !== undefined)
    return { query: `query ($id: Int!) { ${collection}(id: $id) ${fields} }`, variables: { id } };
  return {
    query: `query ($filter: ${model}Filter, $limit: Int) { ${plural}(filter: $filter, limit: $limit) ${fields} }`,
    variables: { filter: { ...filter, owner: filter?.owner?.has }, limit },
  };
}
