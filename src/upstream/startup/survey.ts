import type { Config } from '../../config/settings.ts';
import { collectionPath } from '../../datamodel/apis.ts';
import { own, type Warn } from '../../datamodel/draft.ts';
import type { DatamodelDocument, ModelEntry, RelationEntry } from '../../datamodel/format.ts';
import { sameSpelling } from '../../datamodel/graph.ts';
import { messageOf } from '../../errors.ts';
import { asObject, isJsonObject, type JsonObject } from '../../json.ts';
import type { Search } from '../dialects/dialect.ts';
import { encodeJsonParameter } from '../http/urls.ts';
import type { Probe } from './probe.ts';

// flask-restless-datamodel leaves out two things that rows carry: the values of `include_methods`, and a
// relation that `include_columns` narrows with a dotted name. One row, read as the gateway, shows them.

type Models = DatamodelDocument['models'];
type FirstRow = (filters?: readonly Search[]) => Promise<JsonObject | undefined>;

const OPPOSITES: Record<RelationEntry['relation_type'], RelationEntry['relation_type']> = {
  MANYTOONE: 'ONETOMANY',
  ONETOMANY: 'MANYTOONE',
  MANYTOMANY: 'MANYTOMANY',
  ONETOONE: 'MANYTOONE',
};

/** The datamodel with what it left out. A model of which the gateway can read no row stays as it is. */
export async function surveyRows(
  document: DatamodelDocument,
  root: string,
  probe: Probe,
  config: Config,
  warn: Warn,
): Promise<DatamodelDocument> {
  const surveyed = [...document.models].map(async ([name, entry]) => {
    const firstRow: FirstRow = async (filters = []) => {
      const query = `q=${encodeJsonParameter({ filters })}&results_per_page=1`;
      const { objects } = asObject((await probe.peek(`${root}${collectionPath(entry)}?${query}`)).body);
      return Array.isArray(objects) && isJsonObject(objects[0]) ? objects[0] : undefined;
    };
    if (own(config.models, name)?.hidden) return [name, entry] as const;
    const amended = await amend(document.models, name, entry, firstRow).catch((error: unknown) => {
      warn(`Fields of ${name} that only its rows show may be missing. ${messageOf(error)}`);
      return entry;
    });
    return [name, amended] as const;
  });
  return { ...document, models: new Map(await Promise.all(surveyed)) };
}

async function amend(
  models: Models,
  name: string,
  entry: ModelEntry,
  firstRow: FirstRow,
): Promise<ModelEntry> {
  const isUnlisted = (member: string): boolean =>
    !Object.hasOwn(entry.attributes, member) && !Object.hasOwn(entry.relations, member);
  const getters = Object.entries(entry.methods).flatMap(([method, { args }]) =>
    args.length === 0 ? method : [],
  );
  const declared = declaredFromAfar(models, name).filter(([relation]) => isUnlisted(relation));
  const suggested = suggestedByColumns(models, entry).filter(([relation]) => isUnlisted(relation));
  const row = getters.length + declared.length + suggested.length > 0 && (await firstRow());
  if (!row) return entry;

  const relations = new Map(declared.filter(([relation]) => Object.hasOwn(row, relation)));
  for (const [relation, guess] of suggested) {
    const known = relations.get(relation);
    const fits =
      !known || (known.foreign_model === guess.foreign_model && known.relation_type === 'MANYTOONE');
    if (
      fits &&
      Object.hasOwn(row, relation) &&
      (await followsColumn(models, entry, relation, guess, firstRow))
    )
      relations.set(relation, { ...known, ...guess });
  }
  const values = getters.filter((getter) => Object.hasOwn(row, getter) && isUnlisted(getter));
  const each = <Value>(value: Value): Record<string, Value> =>
    Object.fromEntries(values.map((getter) => [getter, value]));
  return {
    ...entry,
    attributes: { ...entry.attributes, ...each('hybrid') },
    attribute_details: { ...entry.attribute_details, ...each({ queryable: false }) },
    relations: { ...entry.relations, ...Object.fromEntries(relations) },
  };
}

/** The relations that other models name as their backrefs. */
function declaredFromAfar(models: Models, name: string): [string, RelationEntry][] {
  return [...models].flatMap(([owner, { relations }]) =>
    Object.entries(relations).flatMap(([inverse, { foreign_model, backref, relation_type, is_proxy }]) =>
      foreign_model === name && backref && !is_proxy
        ? [[backref, { foreign_model: owner, backref: inverse, relation_type: OPPOSITES[relation_type] }]]
        : [],
    ),
  );
}

/** `sheet_id` suggests a relation `sheet`, where there is a model of that name. */
function suggestedByColumns(models: Models, { attributes }: ModelEntry): [string, RelationEntry][] {
  return Object.keys(attributes).flatMap((local_column) => {
    const [, stem = ''] = /^(.+?)_?id$/i.exec(local_column) ?? [];
    const foreign_model = [...models.keys()].find((model) => sameSpelling(model, stem));
    return foreign_model ? [[stem, { foreign_model, local_column, relation_type: 'MANYTOONE' }]] : [];
  });
}

/** Whether the relation leads to the row whose key the column holds, and to no other. */
async function followsColumn(
  models: Models,
  entry: ModelEntry,
  relation: string,
  { foreign_model, local_column }: RelationEntry,
  firstRow: FirstRow,
): Promise<boolean> {
  const column = String(local_column);
  const row = await firstRow([{ name: column, op: 'is_not_null' }]);
  if (!row || !isJsonObject(row[relation])) return false;
  const whereKey = (op: string): Promise<JsonObject | undefined> =>
    firstRow([
      { name: entry.pk_name, op: 'eq', val: row[entry.pk_name] },
      { name: relation, op: 'has', val: { name: models.get(foreign_model)?.pk_name, op, val: row[column] } },
    ]);
  const [same, other] = await Promise.all([whereKey('eq'), whereKey('ne')]);
  return same !== undefined && other === undefined;
}
