import { buildColumn } from './columns.ts';
import { type Draft, fieldSettings, own, type Warn } from './draft.ts';
import { type RelationEntry, sortedEntries } from './format.ts';
import { type Column, columnsOf, type Graph, type Relation, relationsOf, rootOf } from './graph.ts';

export function addRelations(draft: Draft, { models, withheld }: Graph, warn: Warn): void {
  const { model } = draft;
  for (const [name, entry] of sortedEntries(draft.entry.relations)) {
    if (model.fields.has(name)) continue;
    const target = models.get(entry.foreign_model);
    const { hidden = false, writable } = fieldSettings(draft, name);
    if (!target) {
      if (!hidden) warn(`${model.name}.${name} is left out: ${entry.foreign_model} is not in the schema.`);
      const foreignKey = foreignKeyOf(draft, entry);
      // A JSON:API server cannot link to a model that has no API at all.
      if (foreignKey && withheld.has(entry.foreign_model)) foreignKey.linkageName = name;
      continue;
    }
    const relation: Relation = {
      kind: 'relation',
      name,
      model,
      description: entry.description || undefined,
      hidden,
      target,
      cardinality: entry.relation_type,
      toMany: entry.relation_type.endsWith('TOMANY'),
      foreignKey: foreignKeyOf(draft, entry),
      isProxy: entry.is_proxy ?? false,
      writable: !entry.is_proxy && (writable ?? !entry.read_only),
    };
    if (relation.foreignKey) relation.foreignKey.foreignKeyOf ??= relation;
    model.fields.set(name, relation);
  }
}

function foreignKeyOf(draft: Draft, { relation_type, local_column }: RelationEntry): Column | undefined {
  if (relation_type !== 'MANYTOONE' || !local_column) return undefined;
  const listed = draft.model.fields.get(local_column);
  return listed?.kind === 'column' ? listed : undefined;
}

/** Runs once every model has its fields, since it looks at the far side. */
export function connectRelations(draft: Draft): void {
  for (const relation of relationsOf(draft.model)) {
    const entry = own(draft.entry.relations, relation.name);
    if (relation.model !== draft.model || !entry) continue;

    const inverse = relation.target.fields.get(entry.backref ?? '');
    if (inverse?.kind === 'relation' && rootOf(inverse.target) === rootOf(draft.model)) {
      relation.inverse = inverse;
      inverse.inverse ??= relation;
    }
    relation.references = referencedColumn(
      relation,
      fieldSettings(draft, relation.name).references ?? entry.remote_column,
    );
    if (!relation.foreignKey && entry.relation_type === 'MANYTOONE' && entry.local_column) {
      // An excluded foreign key is in no row, but the server still filters by it.
      const unlisted = buildColumn(draft, entry.local_column);
      relation.foreignKey = {
        ...unlisted,
        type: relation.target.key.type,
        hidden: true,
        foreignKeyOf: relation,
      };
    }
  }
}

function referencedColumn(relation: Relation, name: string | null | undefined): Relation['references'] {
  const { target, foreignKey } = relation;
  if (name) {
    const column = columnsOf(target).find(
      (candidate) => candidate.name === name || candidate.wireName === name,
    );
    return column === target.key ? undefined : (column ?? 'unknown');
  }
  const isText = (column: Column): boolean => column.type.name === 'String';
  return foreignKey && isText(foreignKey) && target.key.type.numeric ? 'unknown' : undefined;
}
