import type { Column, Key } from '../../datamodel/graph.ts';
import { hasIntegerKey } from '../../datamodel/keys.ts';
import { compare, EVERYTHING, junction } from '../../filter/tree.ts';
import { needFor } from '../../source/need.ts';
import { keyOrder, queryFor, reversed } from '../../source/query.ts';
import { readColumn, readLinks } from '../../source/rest/fields.ts';
import { strictReader } from '../../source/rest/open-reader.ts';
import { select } from '../../source/rest/select.ts';
import { UpstreamError } from '../../upstream/failures.ts';
import type { Session } from '../../upstream/session.ts';
import { intendedState } from '../state.ts';
import { fieldsOf, type RowStep, type Step } from '../steps.ts';
import { isSameValue } from '../values.ts';

// Most servers commit, then read the row back, then run the postprocessors. Either can end in a 4xx.

/** Whether the step may have been committed before this refusal. */
export function mayFollowCommit({ upstream }: Session, step: Step, error: unknown): error is UpstreamError {
  if (!(error instanceof UpstreamError) || error.status < 400 || [401, 405, 429].includes(error.status))
    return false;
  if (error.refusal.kind || error.refusal.option) return false;
  if (step.action === 'set' || (step.action === 'update' && fieldsOf(step).length === 0)) return false;
  const hooks = upstream.document.models.get(step.entity.model.name)?.hooks;
  return error.status === 404 || !hooks || hooks.postprocessors.some((stage) => !stage.startsWith('GET'));
}

/**
 * Whether there is a row that a refused create may have made: the newest that is not `ours`, with some text
 * that was sent. One is enough, as the server may have rewritten the others.
 */
export async function findsLookalike(
  session: Session,
  step: RowStep,
  ours: ReadonlySet<Key>,
): Promise<boolean> {
  const { model } = step.entity;
  const sent = [...intendedState(step)].filter(([, value]) => value !== null);
  const texts = sent.filter(
    ([field]) => field.kind === 'column' && field.type.name === 'String' && field.queryable,
  );
  const clues = texts.length > 0 ? texts : sent;
  const reader = strictReader(session);
  // Without rising keys, only a filter can narrow the search.
  const where =
    hasIntegerKey(model) || texts.length === 0
      ? EVERYTHING
      : junction(
          'or',
          texts.map(([column, value]) => compare(column as Column, 'eq', [value])),
        );
  const query = queryFor(model, where, needFor(clues.map(([field]) => field)));
  const newest = await select(reader, {
    ...query,
    order: reversed(keyOrder(model)),
    limit: session.limits.createConcurrency,
  });
  for (const row of newest.filter(({ key }) => !ours.has(key))) {
    const matches = await Promise.all(
      clues.map(async ([field, value]) =>
        isSameValue(
          field,
          value,
          field.kind === 'column'
            ? await readColumn(reader, row, field)
            : (await readLinks(reader, row, field))[0],
        ),
      ),
    );
    if (texts.length > 0 ? matches.includes(true) : !matches.includes(false)) return true;
  }
  return false;
}
