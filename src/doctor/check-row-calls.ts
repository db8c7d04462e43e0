import { relationsOf } from '../datamodel/graph.ts';
import { EVERYTHING } from '../filter/tree.ts';
import { KEY_ONLY, needForOne } from '../source/need.ts';
import { openSource } from '../source/open.ts';
import { queryFor } from '../source/query.ts';
import { Session } from '../upstream/session/session.ts';
import { Probe } from '../upstream/startup/probe.ts';
import { readDatamodel } from '../upstream/startup/read-datamodel.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { type Finding, note } from './finding.ts';
import { attempt } from './sample.ts';

const PARENTS_TO_READ = 20;

/**
 * Hooks that make the companion send a request for each row behind a to-one relation. It learns of some
 * only by seeing them run, so each such relation is read before the datamodel is asked for again.
 */
export async function checkRowCalls(upstream: Upstream): Promise<Finding[]> {
  const { graph, config } = upstream;
  if (graph.batchPath === undefined) return [];
  const relations = [...graph.models.values()]
    .filter(({ allows, servedBy }) => allows.has('read') && !servedBy)
    .flatMap((model) => relationsOf(model).filter((relation) => relation.model === model))
    .filter(
      ({ toMany, hidden, target }) =>
        !toMany && !hidden && target.way.reads !== 'rest' && target.singleReads !== false,
    );
  if (relations.length === 0) return [];

  for (const relation of relations) {
    const source = openSource(new Session(upstream, { credentials: {}, borrowsCredentials: true }), {
      usesCopies: true,
    });
    const query = { ...queryFor(relation.model, EVERYTHING, needForOne(relation)), limit: PARENTS_TO_READ };
    const options = { where: EVERYTHING, order: [], offset: 0, limit: undefined };
    await attempt(source.rows(query).then((parents) => source.related(relation, parents, options, KEY_ONLY)));
  }
  // A file holds only what was known when it was saved.
  const { models } = await readDatamodel({ ...config, datamodel: undefined }, new Probe(upstream)).catch(
    () => upstream.document,
  );
  return [...new Set(relations.map(({ target }) => target))].flatMap(({ name, way }) => {
    const hook = models.get(name)?.direct?.row_calls ?? way.rowCalls;
    if (hook === undefined) return [];
    return note(
      name,
      `Each of its rows behind a to-one relation takes a request of its own inside the application, because of ${hook}.`,
      `If the guards of its collection are enough for relations, set models.${name}.singleReads to false.`,
    );
  });
}
