import { labelOf, type Model, relationsOf } from '../datamodel/graph.ts';
import { UPGRADE, type Upstream } from '../upstream/upstream.ts';
import { type Finding, listOf, note, problem } from './finding.ts';

// What the schema lacks, each with its cause.

const LEFT_OUT =
  /^(?<model>[^.\s]+)(?:\.(?<field>\S+))? is left out: (?<reason>.+?\.)(?: (?<advice>[A-Z].+))?$/;
const INFERRED = /^(?<doubt>[A-Z][^()]*?)(?: \((?<advice>.+)\))?: (?<subjects>[^:]+)$/;

/** What `serve` would log at startup, as a finding. */
export function findingFromWarning(warning: string, upstream: Upstream): Finding {
  if (warning.startsWith(UPGRADE.what)) return problem('Companion', UPGRADE.what, UPGRADE.fix);
  const { model, field, reason = '', advice } = LEFT_OUT.exec(warning)?.groups ?? {};
  if (!model) return note('Schema', warning, 'None needed, unless the result is not what you want.');
  if (field) return leftOutField(model, field, reason, upstream);
  const remedy =
    advice ??
    (reason.startsWith('its key')
      ? 'Let the API show the key: it is not in include_columns, or is in exclude_columns.'
      : 'Check its collection_name and url_prefix in the datamodel.');
  const fix = `${remedy} To do without it, set models.${model}.hidden to true.`;
  return problem(model, `It is left out of the schema: ${reason}`, fix);
}

/** What `infer` would warn of, as a finding. */
export function findingFromDoubt(warning: string): Finding {
  const { doubt = warning, advice, subjects = 'Schema' } = INFERRED.exec(warning)?.groups ?? {};
  const fix = advice
    ? `${advice.charAt(0).toUpperCase()}${advice.slice(1)}.`
    : 'If that is wrong, keep the output of `infer` and correct it, or add the companion to the application.';
  return (/^(Left out|Cannot)/.test(doubt) ? problem : note)(subjects, `${doubt}.`, fix);
}

function leftOutField(model: string, field: string, reason: string, { document, config }: Upstream): Finding {
  const target = document.models.get(model)?.relations[field]?.foreign_model;
  const finding = (cause: string, remedy: string): Finding =>
    note(
      `${model}.${field}`,
      `It is left out of the schema: ${cause}`,
      `${remedy} To do without it, set models.${model}.fields.${field}.hidden to true.`,
    );
  if (target === undefined || !reason.startsWith(`${target} is not`))
    return finding(reason, 'Serve what it leads to.');
  if (config.models[target]?.hidden)
    return finding(`the config hides ${target}.`, `Unset models.${target}.hidden.`);
  if (document.models.has(target)) return finding(`${target} is left out.`, `See the finding on ${target}.`);
  const canEmbed = document.server.dialect !== 'jsonapi' && document.server.companion === undefined;
  return finding(
    `${target} has no API, and the datamodel does not describe it.`,
    `Call create_api for it${canEmbed ? '. On 0.17, the companion and --collections serve its embedded rows' : ''}.`,
  );
}

/** Models that are served, with less than their API seems to offer. */
export function notePartlyServed(model: Model, models: readonly Model[]): Finding[] {
  if (model.embeddedOnly) {
    const routes = models.flatMap(relationsOf).filter(({ target }) => target === model);
    const what = `It has no API, so it can only be read, through ${listOf(new Set(routes.map(labelOf))) || 'no relation'}.`;
    return [note(model.name, what, 'To filter, sort or write it, call create_api for it.')];
  }
  if (!model.key.parts || model.urlKey || model.way.transactional) return [];
  return [
    note(
      model.name,
      `Its key is ${listOf(model.key.parts.map(({ name }) => name))}. A URL holds one column and could name several rows, so it has no update or delete.`,
      'Add the companion to the application, or give create_api a unique column as primary_key=.',
    ),
  ];
}
