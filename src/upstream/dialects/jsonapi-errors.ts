import { asObject } from '../../json.ts';
import type { Reply } from '../http/transport.ts';
import type { Refusal } from './dialect.ts';
import { wordsOf } from './error-words.ts';

const OPTIONS: readonly (readonly [RegExp, string])[] = [
  [/Not allowed to delete from a to-many/, 'allow_delete_from_to_many_relationships'],
  [/Not allowed to replace a to-many/, 'allow_to_many_replacement'],
  [/does not allow client-generated ID/i, 'allow_client_generated_ids'],
];

// The server titles a database error with its SQLAlchemy class, and puts the statement in the detail.
const CONSTRAINT_TITLE = /^(Integrity|Flush) Error$/;
const DATABASE_TITLE =
  /^(Data|Database|Operational|Programming|Statement|Interface|Internal|Invalid Request|Circular Dependency|Stale Data) Error$/;
/** A deadlock or a serialization failure, by the driver's class on PostgreSQL and by number on MySQL. */
const CLASH = /\(psycopg\w*\.errors\.(DeadlockDetected|SerializationFailure)\)|\.OperationalError\) \(1213,/;

export function explainJsonApiError(reply: Reply): Refusal {
  const { errors } = asObject(reply.body);
  if (!Array.isArray(errors)) return { message: wordsOf(reply) };
  const problems = errors.map((error) => {
    const { title, detail, source } = typeof error === 'string' ? { detail: error } : asObject(error);
    return { title: String(title ?? ''), detail: String(detail ?? ''), pointer: asObject(source).pointer };
  });
  const text = problems.map(({ title, detail }) => detail || title).join('; ');

  if (problems.some(({ title }) => CONSTRAINT_TITLE.test(title))) return { kind: 'constraint' };
  const failed = problems.find(({ title }) => DATABASE_TITLE.test(title));
  // The statement's parameters are the caller's text.
  if (failed) return { kind: CLASH.test(failed.detail.split('[SQL', 1).join()) ? 'clash' : 'database' };

  const fields = problems.flatMap(({ title, detail, pointer }): [string, string][] => {
    const pointed = /^\/data\/(?:attributes|relationships)\/(\w+)/.exec(String(pointer))?.[1];
    if (pointed) return [[pointed, detail || title]];
    const [, name, problem] = (title === 'Validation error' && /^(\w+): (.*)$/s.exec(detail)) || [];
    return name && problem ? [[name, problem]] : [];
  });
  if (fields.length > 0) return { kind: 'validation', fields: Object.fromEntries(fields) };

  const pageCap = /must not exceed the server's maximum: (\d+)/.exec(text)?.[1];
  return {
    message: text || undefined,
    kind: problems.some(({ title }) => title === 'Validation error') ? 'validation' : undefined,
    option: OPTIONS.find(([pattern]) => pattern.test(text))?.[1],
    pageCap: pageCap === undefined ? undefined : Number(pageCap),
  };
}
