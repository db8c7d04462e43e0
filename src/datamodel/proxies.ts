import { StartupError } from '../errors.ts';
import { amend, type Draft, fieldSettings, own, type Warn } from './draft.ts';
import {
  type Column,
  type ColumnPath,
  type Field,
  labelOf,
  type Model,
  type Relation,
  relationsOf,
  type StoredField,
  settingOf,
} from './graph.ts';
import { countColumn } from './relations.ts';

/** Gives association proxies their path: from the config, from the companion, or from the name. */
export function resolveProxies(draft: Draft, warn: Warn): void {
  const { model, entry } = draft;
  for (const field of model.fields.values()) {
    if (field.model !== model || field.kind === 'property') continue;
    const configured = fieldSettings(draft, field.name).path;
    const path =
      configured ??
      own(field.kind === 'column' ? entry.attribute_details : entry.relations, field.name)?.proxy;
    if (!path) {
      if (!model.shapeKnown) guessFromName(field);
    } else if (!follow(field, path)) {
      const problem = `${path.join('.')} does not lead from ${model.name} to ${field.kind === 'column' ? 'one column' : 'a relation'} in the schema`;
      if (configured) throw new StartupError(`${settingOf(field, 'path')}: ${problem}.`);
      amend(field, { hidden: true });
      warn(`${labelOf(field)} is left out: ${problem}.`);
    }
  }
}

function follow(proxy: StoredField, path: readonly string[]): boolean {
  const steps = walk(proxy.model, path);
  const last = steps?.at(-1);
  if (!steps || !last || steps.includes(proxy)) return false;
  const through = steps.filter((step) => step.kind === 'relation');
  if (through.some(({ target }) => target.servedBy)) return false;
  const toMany = through.some((relation) => relation.toMany);

  if (proxy.kind === 'relation' && last.kind === 'relation') {
    amend(proxy, { through, toMany, target: last.target, isProxy: true, writable: false });
    amend(proxy, { count: toMany ? countColumn(proxy) : undefined });
  } else if (proxy.kind === 'column' && last.kind === 'column' && !toMany) {
    amend(proxy, { proxy: { through, column: last }, type: last.type, enum: last.enum });
    amend(proxy, { queryable: last.queryable, writable: false });
  } else {
    return false;
  }
  // A proxy must not be a way around what the config hides.
  if (last.kind === 'column' && last.hidden) amend(proxy, { hidden: true });
  return true;
}

function walk(model: Model, [name, ...rest]: readonly string[]): Field[] | undefined {
  const field = model.fields.get(name ?? '');
  if (!field || rest.length === 0) return field && [field];
  const remainder = field.kind === 'relation' ? walk(field.target, rest) : undefined;
  return remainder && [field, ...remainder];
}

function guessFromName(field: StoredField): void {
  const guesses = relationsOf(field.model)
    .filter(
      (relation) =>
        !relation.isProxy && !relation.target.servedBy && field.name.startsWith(`${relation.name}_`),
    )
    .flatMap((relation) => {
      const last = relation.target.fields.get(field.name.slice(relation.name.length + 1));
      return last?.kind === field.kind ? [{ relation, last }] : [];
    });
  const [guess] = guesses;
  if (!guess || guesses.length > 1) return;
  const { relation, last } = guess;
  if (field.kind === 'relation' && field.isProxy) follow(field, [relation.name, last.name]);
  if (field.kind === 'column' && last.kind === 'column')
    amend(field, { likelyProxy: likelyPath(field, relation, last) });
}

function likelyPath(field: Column, relation: Relation, column: Column): ColumnPath | undefined {
  const fits = !field.foreignKeyOf && !relation.toMany && !column.hidden && column.type === field.type;
  return fits ? { through: [relation], column } : undefined;
}
