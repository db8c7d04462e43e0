import { rowNotFound } from '../../datamodel/keys.ts';
import { GatewayError, hasCode } from '../../errors.ts';
import { asObject, type JsonObject } from '../../json.ts';
import { Results } from '../../source/direct/results.ts';
import { replyOf } from '../../upstream/batch.ts';
import type { Session } from '../../upstream/session.ts';
import type { Condition, NameOf } from '../changes.ts';
import { inCallersTerms, nameProblems, subjectOf } from '../effects.ts';
import type { Step } from '../steps.ts';

// The companion's `failure`, as an error. Whichever it is, the transaction has been rolled back.

const NOTHING_WRITTEN = 'Nothing was written.';

/** Whether a condition was neither met nor refused, since only the REST routes can run its filter. */
export function isOnlyForRest({ read }: JsonObject): boolean {
  return asObject(read).failure === 'rest';
}

export function conditionError(session: Session, { model }: Condition, failure: JsonObject): unknown {
  if (failure.problem !== 'unread') return generalError(failure);
  const error = new Results(session).failureIn(failure.read, model);
  if (error instanceof Error) return error;
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The companion cannot run this filter on ${model.name} in SQL, so no transaction can check it. ${NOTHING_WRITTEN}`,
  );
}

export function stepError(session: Session, step: Step, failure: JsonObject, nameOf: NameOf): unknown {
  const { model, label } = step.entity;
  switch (failure.problem) {
    case 'refused':
      return refusalError(session, step, failure, nameOf);
    case 'setter':
      return setterError(session, step, failure);
    case 'no-url':
      return new GatewayError(
        'FORBIDDEN',
        `${label} has no URL that names it alone, so its guards could judge another row. ${NOTHING_WRITTEN} ` +
          `Give ${model.name} a unique column as primary_key= in create_api, or preprocessors that do not take the id.`,
      );
    case 'keyless':
      return new GatewayError(
        'UPSTREAM_ERROR',
        `The reply to creating a ${model.name} has no key, which a hook must have left out. ${NOTHING_WRITTEN}`,
      );
    default:
      return generalError(failure);
  }
}

export function generalError({ problem }: JsonObject): GatewayError {
  if (problem === 'constraint')
    return new GatewayError('CONFLICT', `The commit would break a deferred constraint. ${NOTHING_WRITTEN}`);
  const cause =
    problem === 'broken'
      ? 'A hook wrote through two connections at once and rolled one back, which one transaction cannot do. ' +
        "Leave the model out of the companion's `direct`."
      : "The database failed, or was locked for too long; see the application's log.";
  return new GatewayError('UPSTREAM_ERROR', `${cause} ${NOTHING_WRITTEN}`);
}

function refusalError(
  session: Session,
  step: Step,
  { answer, fields: blamed }: JsonObject,
  nameOf: NameOf,
): unknown {
  const { model } = step.entity;
  const reply = replyOf(answer);
  const { fields, summary } = nameProblems(model, asObject(blamed), nameOf);
  const error = session.errorFor(reply, subjectOf(step), true);
  if (summary && hasCode(error, 'CONFLICT', 'OUTCOME_UNKNOWN'))
    return new GatewayError('CONFLICT', `${model.name} would break a constraint (${summary}).`, { fields });
  if (error.code !== 'OUTCOME_UNKNOWN') return inCallersTerms(model, error, nameOf);
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream failed to ${subjectOf(step)} (HTTP ${reply.status}). ${NOTHING_WRITTEN}`,
  );
}

function setterError(session: Session, step: Step, { answer }: JsonObject): GatewayError {
  const { model, key = '' } = step.entity;
  const label = 'property' in step ? `${step.property.model.name}.${step.property.name}` : model.name;
  const reply = replyOf(answer);
  if (reply.status === 200) return rowNotFound(model, key);
  const error = session.errorFor(reply, `set ${label}`, true);
  if (reply.status < 500) return error;
  return new GatewayError(
    'METHOD_FAILED',
    `${label} failed: ${error.refusal.message ?? 'it raised an exception.'}`,
  );
}
