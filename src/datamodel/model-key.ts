import type { ModelSettings } from '../config/model-settings.ts';
import { didYouMean } from '../config/problems.ts';
import { StartupError } from '../errors.ts';
import { COLUMN_TYPES } from './column-types.ts';
import { buildColumn, columnNamed, derivedColumn, keyColumnName } from './columns.ts';
import { type Draft, own, type Warn } from './draft.ts';
import type { DatamodelDocument, ModelEntry } from './format.ts';
import { type Column, sameSpelling } from './graph.ts';

/** The names of the key's columns, if it has several. */
export function compositeKeyOf(
  document: DatamodelDocument,
  entry: ModelEntry,
  { key, hidden }: ModelSettings = {},
): readonly string[] | undefined {
  const isInsistedOn = hidden === false;
  const guesses = !isInsistedOn && document.server.companion === undefined;
  return key ?? entry.key_columns ?? (guesses ? linkTableKey(document, entry) : undefined);
}

/** One of two or more foreign keys is named as the key, though many rows can share it: together they are. */
function linkTableKey(
  { models }: DatamodelDocument,
  { relations, pk_name }: ModelEntry,
): string[] | undefined {
  const toOne = Object.values(relations).filter(({ local_column }) => local_column);
  const byKey = toOne.find(({ local_column }) => sameSpelling(local_column ?? '', pk_name));
  const inverse = byKey && own(models.get(byKey.foreign_model)?.relations, byKey.backref ?? '');
  if (!byKey || inverse?.relation_type !== 'ONETOMANY') return undefined;
  const others = toOne.map(({ local_column }) => String(local_column)).sort();
  const columns = [...new Set([String(byKey.local_column), ...others])];
  return columns.length > 1 ? columns : undefined;
}

/** Sets the model's key, and the column that its URLs hold. */
export function addKey(draft: Draft, warn: Warn): void {
  const { model, entry, settings } = draft;
  model.key = model.parent?.key ?? compositeKey(draft) ?? singleKey(draft, warn);

  const name = settings[0]?.urlKey ?? entry.url_key;
  if (name === undefined || name === null) return;
  const column = columnNamed(model, name);
  if (!column) {
    const hint = didYouMean(name, model.fields.keys());
    throw new StartupError(
      `The URLs of ${model.name} are said to hold "${name}", which is no column of it.${hint}`,
    );
  }
  if (column !== model.key) model.urlKey = column;
}

function compositeKey({ model, keyColumns }: Draft): Column | undefined {
  const parts = keyColumns?.flatMap((name) => columnNamed(model, name) ?? []);
  return parts && { ...derivedColumn(model, 'id', COLUMN_TYPES.String), parts };
}

function singleKey(draft: Draft, warn: Warn): Column {
  const { model, entry } = draft;
  const listed = model.fields.get(keyColumnName(draft) ?? '');
  if (listed?.kind === 'column') return listed;
  // JSON:API gives a row's id even when its key column is excluded, and the usual name needs no warning.
  if (entry.pk_name !== 'id') {
    const hint = didYouMean(entry.pk_name, Object.keys(entry.attributes));
    warn(`The pk_name of ${model.name}, "${entry.pk_name}", names none of its columns.${hint}`);
  }
  return { ...buildColumn(draft, entry.pk_name, true), hidden: true };
}
