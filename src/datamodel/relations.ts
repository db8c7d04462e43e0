import { didYouMean } from '../config/problems.ts';
import { StartupError } from '../errors.ts';
import { COLUMN_TYPES } from './column-types.ts';
import { buildColumn, columnNamed, derivedColumn } from './columns.ts';
import { amend, type Draft, fieldSettings, own, type Warn } from './draft.ts';
import { type RelationEntry, sortedEntries } from './format.ts';
import { type Column, type Graph, type Relation, relationsOf, rootOf, settingOf } from './graph.ts';

export function addRelations(draft: Draft, { models, withheld }: Graph, warn: Warn): void {
  const { model } = draft;
  for (const [name, entry] of sortedEntries(draft.entry.relations)) {
    if (model.fields.has(name)) continue;
    const target = models.get(entry.foreign_model);
    const { hidden = false, writable, name: schemaName } = fieldSettings(draft, name);
    if (target?.embeddedOnly && model.embeddedOnly) continue;
    if (!target) {
      if (!hidden) warn(`${model.name}.${name} is left out: ${entry.foreign_model} is not in the schema.`);
      const foreignKey = foreignKeyOf(draft, entry);
      // A JSON:API server cannot link to a model that has no API at all.
      if (foreignKey && withheld.has(entry.foreign_model)) amend(foreignKey, { linkageName: name });
      continue;
    }
    const relation: Relation = {
      kind: 'relation',
      name,
      schemaName,
      model,
      description: entry.description || undefined,
      hidden,
      target,
      cardinality: entry.relation_type,
      toMany: entry.uselist ?? entry.relation_type.endsWith('TOMANY'),
      foreignKey: foreignKeyOf(draft, entry),
      isProxy: entry.is_proxy ?? false,
      writable: !entry.is_proxy && !target.embeddedOnly && !entry.uselist && (writable ?? !entry.read_only),
      order: [],
      cascade: entry.cascade && {
        delete: entry.cascade.includes('delete'),
        orphans: entry.cascade.includes('delete-orphan'),
      },
      // Its foreign key names no one row, so nothing may take the short cuts of a plain join.
      customJoin: entry.uselist ?? entry.custom_join,
      firstOfMany: entry.first_of_many,
    };
    if (relation.foreignKey && !relation.foreignKey.foreignKeyOf)
      amend(relation.foreignKey, { foreignKeyOf: relation });
    if (relation.toMany) amend(relation, { count: countColumn(relation) });
    model.fields.set(name, relation);
  }
  for (const name of draft.entry.left_out ?? []) {
    if (!model.fields.has(name) && !fieldSettings(draft, name).hidden)
      warn(
        `${model.name}.${name} is left out: the rows that the datamodel was inferred from did not show how to follow it.`,
      );
  }
}

export function countColumn(relation: Relation): Column {
  return { ...derivedColumn(relation.model, `${relation.name} count`, COLUMN_TYPES.Int), countOf: relation };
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
      amend(relation, { inverse });
      amend(inverse, { inverse: inverse.inverse ?? relation });
    }
    amend(relation, {
      order: orderOf(draft, relation, entry),
      position: columnNamed(relation.target, entry.position ?? ''),
      references: referencedColumn(
        relation,
        fieldSettings(draft, relation.name).references ?? entry.remote_column,
      ),
    });
    if (!relation.foreignKey && entry.relation_type === 'MANYTOONE' && entry.local_column) {
      // An excluded foreign key is in no row, but the server still filters by it.
      const unlisted = buildColumn(draft, entry.local_column);
      amend(relation, {
        foreignKey: {
          ...unlisted,
          type: relation.target.key.type,
          hidden: true,
          foreignKeyOf: relation,
        },
      });
    }
  }
}

/** An order by a column that the API does not show cannot be kept, so it stops before that column. */
function orderOf(draft: Draft, relation: Relation, entry: RelationEntry): Relation['order'] {
  const configured = fieldSettings(draft, relation.name).orderBy?.map((term) => ({
    column: term.replace(/^-/, ''),
    descending: term.startsWith('-'),
  }));
  const order: Relation['order'][number][] = [];
  for (const { column: name, descending = false } of configured ?? entry.order_by ?? []) {
    const column = columnNamed(relation.target, name);
    if (column?.queryable) order.push({ column, descending });
    else if (!configured) break;
    else {
      const problem = `${relation.target.name} has no column "${name}" to sort by`;
      const hint = didYouMean(name, relation.target.fields.keys());
      throw new StartupError(`${settingOf(relation, 'orderBy')}: ${problem}.${hint}`);
    }
  }
  return order;
}

function referencedColumn(relation: Relation, name: string | null | undefined): Relation['references'] {
  const { target, foreignKey } = relation;
  if (name) {
    const column = columnNamed(target, name);
    return column === target.key ? undefined : (column ?? 'unknown');
  }
  // One column cannot hold a composite key.
  if (foreignKey && target.key.parts) return 'unknown';
  const isText = (column: Column): boolean => column.type.name === 'String';
  return foreignKey && isText(foreignKey) && target.key.type.numeric ? 'unknown' : undefined;
}
