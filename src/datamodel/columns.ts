import { didYouMean } from '../config/problems.ts';
import { StartupError } from '../errors.ts';
import { COLUMN_TYPES, type ColumnType, columnTypeFor, inZone } from './column-types.ts';
import { amend, type Draft, fieldSettings, own, type Warn } from './draft.ts';
import { type ModelEntry, sortedEntries } from './format.ts';
import { type Column, columnsOf, labelOf, type Model, sameSpelling, settingOf } from './graph.ts';

/** A hybrid has no type to know, and `infer` has already warned of each column that it calls unknown. */
const UNTYPED = ['hybrid', 'unknown'];

/** Adds the model's own columns, and those that the config adds. */
export function addColumns(draft: Draft, warn: Warn): void {
  const { model, entry } = draft;
  const keyName = draft.keyColumns ? undefined : keyColumnName(draft);
  const configured = Object.entries(draft.settings[0]?.fields ?? {}).filter(([, { type }]) => type);
  const names = [...sortedEntries({ ...entry.attributes, ...entry.inputs }), ...configured].map(
    ([name]) => name,
  );
  for (const name of names) {
    if (model.fields.has(name) || model.inputs.has(name)) continue;
    const column = buildColumn(draft, name, name === keyName);
    const { inputOnly = own(entry.inputs, name) !== undefined, writable = true } = fieldSettings(draft, name);
    const queryable = own(entry.attribute_details, name)?.queryable ?? false;
    if (inputOnly) model.inputs.set(name, { ...column, writable, queryable });
    else model.fields.set(name, column);
    const typeName = typeNameOf(entry, name);
    if (
      !UNTYPED.includes(typeName) &&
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

  model.unique = (entry.unique ?? []).flatMap((constraint) => {
    const columns = constraint.flatMap((name) => columnNamed(model, name) ?? []);
    return columns.length === constraint.length ? [columns] : [];
  });

  const discriminator = model.fields.get(entry.polymorphic?.on ?? '');
  model.discriminator =
    model.parent?.discriminator ?? (discriminator?.kind === 'column' ? discriminator : undefined);
  if (model.discriminator) amend(model.discriminator, { writable: false });
}

/** Runs once proxies are resolved, since that settles their types and whether they are hidden. */
export function addSearch({ model, settings }: Draft): void {
  const names = settings.find(({ search }) => search)?.search;
  if (!names) return;
  const texts = columnsOf(model).filter(
    ({ type, hidden, queryable }) => type.name === 'String' && queryable && !hidden,
  );
  model.search = names.map((name) => {
    const column = columnNamed(model, name);
    if (column && texts.includes(column)) return column;
    const hint = didYouMean(
      name,
      texts.map((text) => text.name),
    );
    throw new StartupError(
      `models.${model.name}.search: the schema has no text column "${name}" that can be filtered.${hint}`,
    );
  });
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
  const plain = settings.type ? COLUMN_TYPES[settings.type] : (known ?? fallback);
  const zoned = inZone(plain, draft.timeZone, settings.hasOffset ?? details?.has_offset);
  const type = (settings.unsigned ?? details?.unsigned) ? { ...zoned, unsigned: true } : zoned;
  const isGeneratedKey = isKey && (details?.generated ?? type.numeric === 'integer');
  const isStored = declared !== undefined && (declared !== 'hybrid' || details?.settable === true);
  const ownEnumName = `${model.schemaName ?? model.name}_${settings.name ?? name}`;
  return {
    kind: 'column',
    name,
    schemaName: settings.name,
    model,
    description: details?.description || undefined,
    hidden: settings.hidden ?? false,
    wireName: isKey ? entry.pk_name : wireNameOf(draft, name),
    type: details?.enum && details.enum_inputs ? respelled(type, details.enum, details.enum_inputs) : type,
    enum: values?.length ? { name: enumName(entry, name) ?? ownEnumName, values } : undefined,
    nullable: settings.nullable ?? details?.nullable,
    hasDefault: details?.generated,
    encoded: settings.encoded ?? details?.encoded,
    matchable: settings.encoded === false ? undefined : details?.matchable,
    inConstructor: settings.inConstructor ?? details?.in_constructor,
    writable: settings.writable ?? (isStored && !isGeneratedKey && !details?.read_only),
    // Databases disagree on how documents and blobs compare, and an added field is not a column at all.
    queryable:
      isKey ||
      (details?.queryable ?? (declared !== undefined && !(known?.name === 'JSON' && type.name === 'JSON'))),
  };
}

function respelled(type: ColumnType, shown: readonly unknown[], taken: readonly string[]): ColumnType {
  return { ...type, toWire: (value) => taken[shown.indexOf(value)] ?? value };
}

/** A column that stands for something else, and is no field of its model. */
export function derivedColumn(model: Model, name: string, type: ColumnType): Column {
  const traits = { hidden: true, nullable: false, writable: false, queryable: true };
  return { kind: 'column', name, wireName: name, model, type, ...traits };
}

/** By its name in the datamodel, or else in rows. */
export function columnNamed(model: Model, name: string): Column | undefined {
  const columns = columnsOf(model);
  return columns.find((column) => column.name === name) ?? columns.find(({ wireName }) => wireName === name);
}

function typeNameOf({ attribute_details, attributes, inputs }: ModelEntry, column: string): string {
  return own(attribute_details, column)?.type ?? own(attributes, column) ?? own(inputs, column) ?? '';
}

function enumName(entry: ModelEntry, column: string): string | undefined {
  return own(entry.attribute_details, column)?.enum_name ?? undefined;
}
