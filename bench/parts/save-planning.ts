// Plans large saves in process. A mutation of this size would spend nearly all its time in the upstream.
import { range } from '../../src/collections.ts';
import { validateConfig } from '../../src/config/load.ts';
import { columnsOf, type Graph, relationsOf } from '../../src/datamodel/graph.ts';
import { connect } from '../../src/upstream/connection.ts';
import { discover } from '../../src/upstream/upstream.ts';
import type { Change } from '../../src/write/changes.ts';
import { Draft } from '../../src/write/draft.ts';
import { planSteps } from '../../src/write/plan.ts';
import { timed } from '../support/timing.ts';
import type { Upstream } from '../support/upstreams.ts';

export async function savePlanner({
  url,
}: Upstream): Promise<(rows: number) => Promise<() => Promise<number>>> {
  const connection = connect(validateConfig({ upstream: url }), undefined);
  const { graph } = await discover(connection, () => {}).finally(() => connection.client.close());
  return async (rows) => {
    const changes = managerRing(graph, rows);
    return async () => {
      const [elapsed, steps] = await timed(() =>
        planSteps(new Draft(changes, ({ name }) => name), { edges: [], releases: [] }, new Set()),
      );
      // A create for each row, and the update that closes the ring.
      if (steps.length !== rows + 1) throw new Error(`A ring of ${rows} rows took ${steps.length} steps.`);
      return elapsed;
    };
  };
}

/** New people who each report to the next, and the last to the first: the longest chain, and a cycle. */
function managerRing(graph: Graph, rows: number): Change[] {
  const model = graph.models.get('Person');
  const name = model && columnsOf(model).find((column) => column.name === 'name');
  const manager = model && relationsOf(model).find((relation) => relation.name === 'manager');
  if (!model || !name || !manager) throw new Error('The demo has no Person with a name and a manager.');
  return range(0, rows - 1).map((index) => {
    const path = ['input', 'people', index];
    const input = {
      path,
      columns: new Map([[name, `Person ${index}`]]),
      toOne: new Map([[manager, { path, ref: String((index + 1) % rows) }]]),
      properties: new Map(),
      toMany: new Map(),
    };
    return { path, model, ref: String(index), input };
  });
}
