import { rowNotFound } from '../../datamodel/keys.ts';
import { blaming, GatewayError, hasCode } from '../../errors.ts';
import { asObject, type JsonObject } from '../../json.ts';
import { Results } from '../../source/direct/results.ts';
import { replyOf } from '../../upstream/companion/batch.ts';
import type { Session } from '../../upstream/session/session.ts';
import { fieldsError, inCallersTerms } from '../blame.ts';
import type { Condition, NameOf } from '../changes.ts';
import { subjectOf } from '../effects.ts';
import { type Step, targetsOf } from '../steps.ts';

// The companion's `failure`, as an error. Whichever it is, the transaction has been rolled back.

const NOTHING_WRITTEN = 'Nothing was written.';

/** Whether a condition was neither met nor refused, since only the REST routes can run its filter. */
export function isOnlyForRest({ read }: JsonObject): boolean {
  return asObject(read).failure === 'rest';
}

export function conditionError(session: Session, { model }: Condition, failure: JsonObject): unknown {
  if (failure.problem !== 'unread') return generalError(session, failure);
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
      return inCallersTerms(step, setterError(session, step, failure), nameOf);
    case 'unread':
      return unreadError(session, step, failure);
    case 'unmet': {
      const rows = targetsOf(step).length > 0 ? `${label}, or a row that it links to,` : label;
      const problem = `The companion found that ${rows} does not exist or is hidden from the caller. ${NOTHING_WRITTEN}`;
      return inCallersTerms(step, new GatewayError('NOT_FOUND', problem), nameOf);
    }
    case 'no-url':
      return new GatewayError(
        'FORBIDDEN',
        `${label} has no URL that names it alone${model.urlKey ? ' and that the caller can read' : ''}, so its guards could judge another row. ${NOTHING_WRITTEN} ` +
          `Give ${model.name} a unique column as primary_key= in create_api, or preprocessors that do not take the id.`,
      );
    case 'masked':
      return blaming(generalError(session, failure), ['increment']);
    case 'keyless':
      return new GatewayError(
        'UPSTREAM_ERROR',
        `The reply to creating a ${model.name} has no key, which a hook must have left out. ${NOTHING_WRITTEN}`,
      );
    default:
      return generalError(session, failure);
  }
}

/** The companion's own explanation, as a sentence. */
export function wordsIn({ message }: JsonObject): string {
  if (typeof message === 'string' && message !== '') return message.replace(/(?<![.!?])$/, '.');
  return "The database failed, or was locked for too long; see the application's log.";
}

export function generalError({ upstream }: Session, failure: JsonObject): GatewayError {
  const failed = (cause: string): GatewayError =>
    new GatewayError('UPSTREAM_ERROR', `${cause} ${NOTHING_WRITTEN}`);
  switch (failure.problem) {
    case 'constraint':
      return blaming(
        new GatewayError('CONFLICT', `The commit would break a deferred constraint. ${NOTHING_WRITTEN}`),
        [],
      );
    case 'retry':
      return new GatewayError(
        'CONFLICT',
        'The database stopped the transaction, which clashed with another (a deadlock or a serialization failure). ' +
          'Nothing was written, so it can be sent again.',
      );
    case 'dropped':
      return new GatewayError(
        'UPSTREAM_UNAVAILABLE',
        'The application lost its connection to the database. Nothing was written, so it can be sent again.',
      );
    case 'broken': {
      // A companion that lists no features reports a lost connection in the same way.
      const unless = upstream.graph.batchFeatures
        ? 'A'
        : 'Either the connection to the database was lost, or a';
      return failed(
        `${unless} hook wrote through two connections at once and rolled one back, which one transaction cannot do. ` +
          "For such a hook, leave the model out of the companion's `direct`.",
      );
    }
    default:
      return failed(wordsIn(failure));
  }
}

/** The step needs something that its row holds, and the caller's own read did not give it. */
function unreadError(session: Session, { entity }: Step, { read }: JsonObject): GatewayError {
  const { model, label, increments } = entity;
  const wanted = increments.size > 0 ? 'the values to add to' : model.urlKey ? 'its URL' : 'what it holds';
  const need = `To write ${label}, the companion must first read ${wanted} as the caller.`;
  const error = new Results(session).failureIn(read, model);
  if (error instanceof GatewayError)
    return new GatewayError(error.code, `${need} ${error.message}`, error.extensions);
  return new GatewayError(
    'UPSTREAM_ERROR',
    `${need} Its hooks let only REST answer that, so leave ${model.name} out of the companion's \`direct\`. ${NOTHING_WRITTEN}`,
  );
}

function refusalError(
  session: Session,
  step: Step,
  { answer, fields: blamed }: JsonObject,
  nameOf: NameOf,
): unknown {
  const reply = replyOf(answer);
  const problems = asObject(blamed);
  const error = session.errorFor(reply, subjectOf(step), true);
  if (Object.keys(problems).length > 0 && hasCode(error, 'CONFLICT', 'OUTCOME_UNKNOWN'))
    return fieldsError('CONFLICT', step.entity, problems, nameOf);
  if (error.code !== 'OUTCOME_UNKNOWN') return inCallersTerms(step, error, nameOf);
  const untaken =
    step.action === 'create'
      ? [...step.columns.keys()].filter((column) => column.inConstructor === false)
      : [];
  const hint =
    untaken.length > 0
      ? ` Its constructor does not take ${untaken.map(nameOf).join(', ')}, which an update can set.`
      : '';
  return new GatewayError(
    'UPSTREAM_ERROR',
    `The upstream failed to ${subjectOf(step)} (HTTP ${reply.status}).${hint} ${NOTHING_WRITTEN}`,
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
