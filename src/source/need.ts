import { getOrCreate, groupBy, unique } from '../collections.ts';
import {
  type ColumnPath,
  type Field,
  type Model,
  type Relation,
  rootOf,
  type StoredField,
} from '../datamodel/graph.ts';
import type { Need, Row } from '../upstream/dialects/dialect.ts';
import type { Measure } from './aggregation.ts';
import type { ListOptions } from './query.ts';

/** A read of related rows or figures that the operation will ask for once it has the rows. */
export interface Sequel {
  relation: Relation;
  options: ListOptions;
  need: Foresight;
  /** Present for figures, which take only the options' filter. */
  measures?: readonly Measure[];
}

/** A need that also tells what comes next. A source may read that ahead, and may as well ignore it. */
export interface Foresight extends Need {
  sequels?: readonly Sequel[];
}

export const KEY_ONLY: Need = { fields: new Set(), embeds: new Map() };

/** What a row must carry for the field to be answered. */
export function storedFieldsFor(field: Field): StoredField[] {
  if (field.kind === 'property' || field === field.model.key) return [];
  if (field.kind === 'relation') {
    if (field.through?.[0]) return storedFieldsFor(field.through[0]);
    return field.references && field.foreignKey ? [field, field.foreignKey] : [field];
  }
  if (field.countOf) return storedFieldsFor(field.countOf);
  if (field.bucket) return storedFieldsFor(field.bucket.of);
  const firstStep = (field.proxy ?? field.likelyProxy)?.through[0];
  return firstStep ? [field, ...storedFieldsFor(firstStep)] : [field];
}

export function needFor(fields: Iterable<Field>): Need {
  return { fields: new Set([...fields].flatMap(storedFieldsFor)), embeds: KEY_ONLY.embeds };
}

const SINGLE_NEEDS = new WeakMap<Field, Need>();

/** The same object each time, so that a batch of many rows has one need to merge. */
export function needForOne(field: Field): Need {
  return getOrCreate(SINGLE_NEEDS, field, () => needFor([field]));
}

export function firstStepOf({ through, column }: ColumnPath): StoredField {
  return through[0] ?? column;
}

export function mergeNeeds(needs: readonly Foresight[]): Foresight {
  const distinct = unique(needs).filter((need) => need !== KEY_ONLY);
  if (distinct.length <= 1) return distinct[0] ?? KEY_ONLY;
  const embeds = new Map<Relation, Need>();
  const embedded = distinct.flatMap((need) => [...need.embeds]);
  for (const [relation, entries] of groupBy(embedded, ([relation]) => relation)) {
    embeds.set(relation, mergeNeeds(entries.map(([, inner]) => inner)));
  }
  return {
    fields: new Set(distinct.flatMap((need) => [...need.fields])),
    embeds,
    sequels: unique(distinct.flatMap(({ sequels = [] }) => sequels)),
  };
}

/** Whether asking the row's endpoint again could not give any more of these fields. */
export function covers({ asked }: Row, fields: ReadonlySet<StoredField>): boolean {
  if (asked === undefined || asked === fields) return true;
  for (const field of fields) if (!asked.has(field)) return false;
  return true;
}

/** The part of a need that is about the model's hierarchy, for a field that yields rows of several. */
export function needOf(model: Model, { fields, embeds }: Need): Need {
  const isOwn = (field: StoredField): boolean => rootOf(field.model) === rootOf(model);
  return {
    fields: new Set([...fields].filter(isOwn)),
    embeds: new Map([...embeds].filter(([relation]) => isOwn(relation))),
  };
}
