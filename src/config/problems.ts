import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';

/** A sentence that offers the nearest known name, or nothing when none is near. */
export function didYouMean(name: string, known: Iterable<string>): string {
  const byLowerCase = new Map([...known].map((candidate) => [candidate.toLowerCase(), candidate]));
  if (byLowerCase.size === 0) return '';
  const nearest = closest(name.toLowerCase(), [...byLowerCase.keys()]);
  const isNear = distance(name.toLowerCase(), nearest) <= Math.max(2, name.length / 3);
  return isNear ? ` Did you mean "${byLowerCase.get(nearest)}"?` : '';
}

const MOST_PROBLEMS = 10;

/** One indented line for each problem, with the path to the value. */
export function describeProblems(schema: z.ZodType, error: z.ZodError): string {
  const lines = error.issues.flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return `${issue.path.join('.') || 'top level'}: ${issue.message}`;
    const known = keysAt(schema, issue.path);
    return issue.keys.map(
      (key) => `${[...issue.path, key].join('.')}: unknown setting.${didYouMean(key, known)}`,
    );
  });
  if (lines.length > MOST_PROBLEMS)
    lines.splice(MOST_PROBLEMS, lines.length, `and ${lines.length - MOST_PROBLEMS} more`);
  return lines.map((line) => `\n  ${line}`).join('');
}

/** The schema without its wrappers for defaults and optional values. */
export function unwrap(schema: z.core.$ZodType): z.core.$ZodType {
  const isWrapper =
    schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return isWrapper ? unwrap(schema.unwrap()) : schema;
}

function keysAt(wrapped: z.core.$ZodType, path: readonly PropertyKey[]): string[] {
  const schema = unwrap(wrapped);
  const [step, ...rest] = path;
  if (schema instanceof z.ZodRecord) return keysAt(schema.valueType, rest);
  if (schema instanceof z.ZodArray) return keysAt(schema.element, rest);
  if (!(schema instanceof z.ZodObject)) return [];
  return step === undefined ? Object.keys(schema.shape) : keysAt(schema.shape[String(step)], rest);
}
