import { groupBy } from '../../collections.ts';
import { GatewayError, hasCode, quote } from '../../errors.ts';
import { keyIn } from '../../filter/tree.ts';
import { asObject, type JsonObject } from '../../json.ts';
import { encodeFilter } from '../../source/direct/encode.ts';
import { sendTransaction } from '../../upstream/companion/batch.ts';
import { malformedReply } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import { nameOfKey } from '../bodies.ts';
import type { Condition } from '../changes.ts';
import type { Draft } from '../draft.ts';
import { effectOf, isReported } from '../effects.ts';
import type { Entity } from '../entity.ts';
import { adoptReply } from '../new-keys.ts';
import { planSteps } from '../plan.ts';
import { admit, prepare, type WriteContext } from '../preflight/prepare.ts';
import { type Effect, failureAt, rejectionAt } from '../report.ts';
import { StartOver } from '../start-over.ts';
import { readBack } from '../state.ts';
import type { Step } from '../steps.ts';
import { findDisplaced, uniqueColumnsOf } from './displaced.ts';
import { Encoder } from './encode.ts';
import { conditionError, generalError, isOnlyForRest, stepError, wordsIn } from './failures.ts';

const SUBJECT = 'run a transaction';
const MOST_STEPS_READ_BACK = 20;

/**
 * Sends all the steps to the companion in one call. It starts over if another writer has changed what they
 * rest on: the rows that `found` names, or those that they link to.
 */
export async function writeInTransaction(
  context: WriteContext,
  draft: Draft,
  found: Condition | undefined,
): Promise<void> {
  const { session, source } = context.reader;
  const { dialect, graph } = session.upstream;
  const prepared = await prepare(context, source, draft, ({ isDeleted, model }) =>
    isDeleted ? uniqueColumnsOf(model) : [],
  );
  const steps = planSteps(draft, prepared, new Set(), await findDisplaced(source, draft.entities));
  if (steps.length + draft.expectations.length === 0) return;
  admit(context, steps, true);

  const encoder = new Encoder(dialect, prepared.payloads);
  for (const step of steps) encoder.add(step);
  const expected = [...draft.expectations, ...sightOf(encoder.builtOn)];
  let conditions = found && encodeFilter(found.where, graph.batchFeatures) ? [found, ...expected] : expected;
  let failure = await send(context, steps, encoder, conditions);
  if (found && failure && conditions[Number(failure.condition)] === found && isOnlyForRest(failure)) {
    conditions = expected;
    failure = await send(context, steps, encoder, conditions);
  }
  if (found && conditions === expected) {
    const message =
      'The companion cannot run this filter, so the rows were found before the transaction, and not locked.';
    context.notify({ message, path: found.path });
  }
  if (!failure) return;
  if (failure.problem === 'rest') throw new StartOver({ noTransaction: wordsIn(failure) });

  const condition = conditions[Number(failure.condition)];
  const step = encoder.origins[Number(failure.step)];
  if (failure.problem === 'unmet' && !step) {
    if (!condition || !draft.expectations.includes(condition)) throw new StartOver();
    const problem = `${condition.model.name} ${quote(condition.keys[0])} does not meet \`expect\`, so nothing was written.`;
    throw rejectionAt(condition.path, 'CONFLICT', problem, 'STALE');
  }
  if (condition) throw failureAt(condition.path, conditionError(session, condition, failure));
  const earlier = step ? steps.slice(0, steps.indexOf(step)) : [];
  const undone = earlier
    .filter(isReported)
    .map((done) => effectOf(context, done))
    .reverse();
  const error = step ? stepError(session, step, failure, context.nameOf) : generalError(session, failure);
  const placed = failureAt(step?.path ?? ['input'], error, { undone, kept: [] });
  throw failure.problem === 'unmet'
    ? new StartOver({ miss: { step: Number(failure.step), error: placed } })
    : placed;
}

/** Gives new rows their keys. Resolves to the companion's `failure`, if it has rolled back. */
async function send(
  context: WriteContext,
  steps: readonly Step[],
  { calls, origins }: Encoder,
  conditions: readonly Condition[],
): Promise<JsonObject | undefined> {
  const { session } = context.reader;
  const transaction = {
    conditions: conditions.map((condition) => encodeCondition(session, condition)),
    steps: calls,
  };
  try {
    const { results, failure } = asObject((await sendTransaction(session, transaction, SUBJECT)).body);
    const isUnderstood =
      Array.isArray(results) &&
      (failure !== undefined || results.length === origins.length) &&
      origins
        .slice(0, results.length)
        .every(
          ({ action, entity }, index) =>
            action !== 'create' || adoptReply(entity, results[index], session.upstream.dialect),
        );
    if (failure !== undefined) return asObject(failure);
    if (isUnderstood) return undefined;
    throw malformedReply(SUBJECT, true);
  } catch (error) {
    if (!hasCode(error, 'OUTCOME_UNKNOWN')) throw failureAt(steps[0]?.path ?? [], error);
    if (await session.unmetered(() => allTookEffect(session, steps))) return undefined;
    const kept = steps
      .filter(isReported)
      .map((step): Effect => ({ ...effectOf(context, step), uncertain: true }));
    const unknown = new GatewayError(
      'OUTCOME_UNKNOWN',
      `${error.message} Either all of its writes were made, or none.`,
    );
    throw failureAt(steps[0]?.path ?? [], unknown, { undone: [], kept });
  }
}

/** That the caller can see these rows, which also locks them. */
function sightOf(entities: Iterable<Entity>): Condition[] {
  return [...groupBy(entities, ({ model }) => model)].map(([model, group]) => {
    const keys = group.map(({ savedKey }) => savedKey);
    return { model, keys, where: keyIn(model, keys), path: group[0]?.path ?? [] };
  });
}

function encodeCondition({ upstream }: Session, { model, where, keys, path }: Condition): JsonObject {
  const encoded = encodeFilter(where, upstream.graph.batchFeatures);
  if (encoded)
    return { model: model.name, where: encoded, keys: keys.map((key) => nameOfKey(model, key).parts) };
  const problem =
    "No transaction can check this: it passes through a model that the companion's `direct` leaves out, or needs a newer companion.";
  throw rejectionAt(path, 'BAD_USER_INPUT', problem);
}

/** Whether reading back shows, after a lost answer, that the transaction was committed. */
async function allTookEffect(session: Session, steps: readonly Step[]): Promise<boolean> {
  const reported = steps.filter(isReported);
  if (reported.length === 0 || reported.length > MOST_STEPS_READ_BACK) return false;
  for (const step of reported)
    if (!(await readBack(session, step, new Map()).catch(() => false))) return false;
  return true;
}
