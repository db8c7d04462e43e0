import type { Search } from '../upstream/dialects/dialect.ts';
import type { Answer } from './collection.ts';
import type { SampledModel } from './models.ts';

const MOST_LABELS = 20;
/** An enum's name, or a word that a hook puts in place of a code. */
const LABEL = /^[\p{L}_][\p{L}\p{N}_ ]{0,39}$/u;

/** Whether a filter misses a row by the very label that it shows, as on an enum with `values_callable`. */
export async function isRespelled({ collection, key, rows }: SampledModel, name: string): Promise<boolean> {
  const shown = rows.filter(({ attributes }) => typeof attributes[name] === 'string');
  const idByLabel = new Map(shown.map(({ attributes, id }) => [String(attributes[name]), id]));
  if (idByLabel.size === 0 || ![...idByLabel.keys()].every((label) => LABEL.test(label))) return false;

  // Each label is tried, since some members of an enum may be stored by their names.
  const labels = [...idByLabel.keys()].slice(0, MOST_LABELS);
  const ids = labels.map((label) => idByLabel.get(label));
  const ask = (...filters: Search[]): Promise<Answer> =>
    collection.read({ filters: [{ name: key, op: 'in', val: ids }, ...filters], fields: [name] });
  const labelled = (answer: Answer): number =>
    answer.rows.filter(({ attributes }) => labels.includes(String(attributes[name]))).length;

  // On a plain column this loads no row.
  const others = await ask({ name, op: 'not_in', val: labels });
  if (others.status === 200 && labelled(others) === 0) return false;
  // A hook that drops the filter sends those rows too.
  const [all, found] = await Promise.all([ask(), ask({ name, op: 'in', val: labels })]);
  // PostgreSQL fails on a label that its enum lacks.
  const isAnswered = [200, 400, 500].includes(found.status);
  return isAnswered && labelled(found) < labelled(all);
}
