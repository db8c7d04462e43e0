import type { ModelEntry, RelationEntry } from '../datamodel/format.ts';
import { cardinalityOf } from './cardinality.ts';
import type { InferredColumn } from './columns.ts';
import { findCompositeKey, isKeyAnothers } from './composite-keys.ts';
import { declaredFields, hasRepeatedIds, type SampledModel, selfAndAncestors } from './models.ts';
import type { InferredRelation } from './relations.ts';
import { linksOf } from './resource.ts';
import type { Warnings } from './warnings.ts';

/** Everything that the samples have shown. */
export interface Inference {
  columns: ReadonlyMap<SampledModel, readonly InferredColumn[]>;
  relations: readonly InferredRelation[];
  inverses: ReadonlyMap<InferredRelation, InferredRelation>;
  warnings: Warnings;
}

/** A subclass lists only what it adds, which is all that the gateway reads of its entry. */
export function modelEntry(model: SampledModel, inference: Inference): ModelEntry {
  const columns = inference.columns.get(model) ?? [];
  const relations = inference.relations.filter(({ owner }) => owner === model);
  const foreignKeys = relations.flatMap(({ localColumn, remoteColumn, target }) =>
    localColumn ? [[localColumn, typeOf(target, remoteColumn ?? target.key, inference)] as const] : [],
  );
  const followed = relations.filter((relation) => canBeFollowed(relation, inference));
  const leftOut = declaredFields(model, 'relationships').filter(
    (name) => !followed.some((each) => each.name === name),
  );
  const models = [...inference.columns.keys()];
  const compositeKey = compositeKeyEntry(model, inference);
  const isKeyGiven =
    !compositeKey.composite_key && isKeyAnothers(model, relations, models, inference.warnings);
  const details = columns.flatMap(({ name, details }) => {
    const all = name === model.key && isKeyGiven ? { ...details, generated: false } : details;
    return all ? [[name, all] as const] : [];
  });
  return {
    pk_name: model.key,
    collection_name: model.collection.name,
    url_prefix: model.collection.prefix,
    attributes: Object.fromEntries([
      ...columns.map(({ name, type }) => [name, type] as const),
      ...foreignKeys,
    ]),
    relations: Object.fromEntries(
      followed.map((relation) => [relation.name, relationEntry(relation, inference)]),
    ),
    left_out: leftOut.length > 0 ? leftOut : undefined,
    properties: {},
    methods: {},
    polymorphic: model.parent && { parent: model.parent.name },
    attribute_details: details.length > 0 ? Object.fromEntries(details) : undefined,
    url_key: model.foundKey?.inUrl,
    embedded_only: model.servedBy ? undefined : model.embeddedOnly,
    served_by: model.servedBy?.flatMap(
      (name) => models.find(({ collection }) => collection.name === name)?.name ?? [],
    ),
    ...compositeKey,
  };
}

function compositeKeyEntry(
  model: SampledModel,
  { relations, inverses, warnings }: Inference,
): Pick<ModelEntry, 'composite_key' | 'key_columns'> {
  const columns = findCompositeKey(model, relations, inverses);
  if (!columns) return {};
  if (columns.length === 0) {
    warnings.add(model.name, 'Cannot be served, since several rows share an id (set models.<Model>.key)');
    return { composite_key: true };
  }
  if (!model.embeddedOnly) warnings.add(model.name, `Key taken to be ${columns.join(' with ')}`);
  return { composite_key: true, key_columns: columns };
}

/** Copies without their key say nothing of which rows they are. A foreign key on either side does. */
function canBeFollowed(relation: InferredRelation, { inverses, warnings }: Inference): boolean {
  const { name, owner, target } = relation;
  const copies = owner.rows.flatMap((row) => linksOf(row, name)).map(({ attributes }) => attributes);
  const lacksKey = copies.some((copy) => Object.keys(copy).length > 0 && !(target.key in copy));
  if (!lacksKey || relation.localColumn || inverses.get(relation)?.localColumn) return true;
  warnings.add(
    `${owner.name}.${name}`,
    'Left out, its embedded rows lack their key (add that to include_columns)',
  );
  return false;
}

function relationEntry(relation: InferredRelation, { inverses, warnings }: Inference): RelationEntry {
  const { target } = relation;
  const inverse = inverses.get(relation);
  return {
    foreign_model: target.name,
    relation_type: cardinalityOf(relation, inverse, warnings),
    backref: inverse?.name,
    // One column cannot hold a composite key.
    local_column: hasRepeatedIds(target) ? undefined : relation.localColumn,
    remote_column: relation.remoteColumn,
  };
}

function typeOf(model: SampledModel, column: string, inference: Inference): string {
  const all = selfAndAncestors(model).flatMap((member) => inference.columns.get(member) ?? []);
  return all.find(({ name }) => name === column)?.type ?? 'unknown';
}
