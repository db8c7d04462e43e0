import { COLUMN_TYPES, columnTypeFor } from './column-types.ts';
import { type Draft, fieldSettings, own, type Warn } from './draft.ts';
import { type ModelEntry, sortedEntries } from './format.ts';
import { type Column, labelOf, sameSpelling, settingOf } from './graph.ts';

/** Adds the model's own columns, those that the config adds, and its key. */
export function addColumns(draft: Draft, warn: Warn): void {
  const { model, entry } = draft;
  const keyName = keyColumnName(draft);
  const configured = Object.entries(draft.settings[0]?.fields ?? {}).filter(([, { type }]) => type);
  const names = [...sortedEntries(entry.attributes), ...configured].map(([name]) => name);
  for (const name of names) {
    if (model.fields.has(name)) continue;
    const column = buildColumn(draft, name, name === keyName);
    model.fields.set(name, column);
    const typeName = typeNameOf(entry, name);
    if (
      typeName !== 'hybrid' &&
      !columnTypeFor(typeName) &&
      !column.hidden &&
      !fieldSettings(draft, name).type
    ) {
      const fix = `Set ${settingOf(column, 'type')} if it is another`;
      warn(
        `${labelOf(column)} has the unknown type "${typeName}", and is served as ${column.type.name}. ${fix}.`,
      );
    }
  }

  const listed = keyName === undefined ? undefined : model.fields.get(keyName);
  // JSON:API gives a row's id even when its key column is excluded.
  const key =
    listed?.kind === 'column' ? listed : { ...buildColumn(draft, entry.pk_name, true), hidden: true };
  model.key = model.parent?.key ?? key;

  const discriminator = model.fields.get(entry.polymorphic?.on ?? '');
  model.discriminator =
    model.parent?.discriminator ?? (discriminator?.kind === 'column' ? discriminator : undefined);
  if (model.discriminator) model.discriminator.writable = false;
}

/** `pk_name` is a Python attribute, while attributes are listed by column name. */
export function keyColumnName(draft: Draft): string | undefined {
  const { entry } = draft;
  const names = Object.keys(entry.attributes);
  const alike = names.filter((name) => sameSpelling(name, entry.pk_name));
  return (
    names.find((name) => wireNameOf(draft, name) === entry.pk_name) ??
    (alike.length === 1 ? alike[0] : undefined)
  );
}

function wireNameOf(draft: Draft, name: string): string {
  return fieldSettings(draft, name).wireName ?? own(draft.entry.attribute_details, name)?.wire_name ?? name;
}

export function buildColumn(draft: Draft, name: string, isKey = false): Column {
  const { model, entry } = draft;
  const settings = fieldSettings(draft, name);
  const details = own(entry.attribute_details, name);
  const declared = own(entry.attributes, name);
  const known = columnTypeFor(typeNameOf(entry, name));
  const values = settings.values ?? details?.enum;
  const fallback = isKey || values ? COLUMN_TYPES.String : COLUMN_TYPES.JSON;
  const type = settings.type ? COLUMN_TYPES[settings.type] : (known ?? fallback);
  const isGeneratedKey = isKey && (details?.generated ?? type.numeric === 'integer');
  const isStored = declared !== undefined && declared !== 'hybrid';
  return {
    kind: 'column',
    name,
    model,
    description: details?.description || undefined,
    hidden: settings.hidden ?? false,
    wireName: isKey ? entry.pk_name : wireNameOf(draft, name),
    type,
    enum: values?.length ? { name: enumName(entry, name) ?? `${model.name}_${name}`, values } : undefined,
    nullable: settings.nullable ?? details?.nullable,
    writable: settings.writable ?? (isStored && !isGeneratedKey && !details?.read_only),
    // Databases disagree on how documents and blobs compare, and an added field is not a column at all.
    queryable:
      isKey || (details?.queryable ?? (declared !== undefined && !(known === type && type.name === 'JSON'))),
  };
}

function typeNameOf({ attribute_details, attributes }: ModelEntry, column: string): string {
  return own(attribute_details, column)?.type ?? own(attributes, column) ?? '';
}

function enumName(entry: ModelEntry, column: string): string | undefined {
  return own(entry.attribute_details, column)?.enum_name ?? undefined;
}
