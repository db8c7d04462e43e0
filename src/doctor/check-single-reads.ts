import { isPresent, unique } from '../collections.ts';
import { KEY_ONLY } from '../source/need.ts';
import { fitsInPath, rowPath } from '../upstream/urls.ts';
import { type Finding, listOf, problem } from './finding.ts';
import { attempt, isTurnedAway, type Sample, spread, statusOf } from './sample.ts';

const ROWS_TO_CHECK = 9;

/** The gateway reads rows by id through the collection, which walks around a guard that only single reads have. */
export async function checkSingleReads({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page || model.singleReads) return [];
  const { session, dialect } = reader;
  const rows = page.rows.filter((row) => row.model === model && fitsInPath(row.key));
  const statuses = await Promise.all(
    spread(rows, ROWS_TO_CHECK).map(async ({ key }) => {
      const path = rowPath(model, key) + dialect.rowQuery(model, KEY_ONLY);
      const outcome = await attempt(session.read(path, `read ${model.name}`));
      const isRefused = isTurnedAway(outcome) || statusOf(outcome) === 404;
      return isRefused ? statusOf(outcome) : undefined;
    }),
  );
  const refusals = unique(statuses.filter(isPresent).map(String));
  if (refusals.length === 0) return [];
  return [
    problem(
      model.name,
      `Its collection lists rows that answer HTTP ${listOf(refusals)} when read by id, and the gateway serves them.`,
      `Set models.${model.name}.singleReads to true, so that reads by id and through relations pass that guard. ` +
        'To keep the rows out of lists too, guard the collection in the application.',
    ),
  ];
}
