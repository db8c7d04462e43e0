import { type Finding, note, problem } from './finding.ts';

const LEFT_OUT =
  /^(?<model>[^.\s]+)(?:\.(?<field>\S+))? is left out: (?<reason>.+?\.)(?: (?<advice>If .+))?$/;

/** What `serve` would log at startup, as a finding. */
export function findingFromWarning(warning: string): Finding {
  const { model, field, reason, advice } = LEFT_OUT.exec(warning)?.groups ?? {};
  if (!model) return note('Schema', warning, 'None needed, unless the result is not what you want.');
  const what = `It is left out of the schema: ${reason}`;
  if (field) {
    const fix = `Serve what it leads to, or set models.${model}.fields.${field}.hidden to true.`;
    return note(`${model}.${field}`, what, fix);
  }
  const isAboutKey = reason?.startsWith('its key');
  const remedy =
    advice ??
    (isAboutKey
      ? 'Give it a key of one column.'
      : 'Check its collection_name and url_prefix in the datamodel.');
  return problem(model, what, `${remedy} To do without it, set models.${model}.hidden to true.`);
}
