import { getOrCreate } from '../../collections.ts';
import { familyOf, hasField, isCheap, type Model, type StoredField } from '../../datamodel/graph.ts';
import type { Fieldset, Need } from './dialect.ts';
import { wireNameOf } from './proven.ts';

/** Everything that one JSON:API request asks for, across the included relations. */
export interface Fieldsets {
  fields: ReadonlySet<StoredField>;
  /** The related models whose rows are included. */
  included: ReadonlySet<Model>;
  includePaths: readonly string[];
}

export function fieldsetsOf(model: Model, need: Need): Fieldsets {
  if (need.embeds.size === 0) return { fields: need.fields, included: new Set(), includePaths: [] };
  const fields = new Set<StoredField>();
  const included = new Set<Model>();
  const includePaths: string[] = [];
  // A type has one fieldset, so included rows of the listed type would each be queried for its links too.
  const costly = [...need.fields].filter((field) => !isCheap(field));
  const isCostly = (type: Model): boolean => costly.some((field) => hasField(type, field));
  const visit = (owner: Model, { fields: wanted, embeds }: Need, prefix: string): void => {
    for (const field of wanted) fields.add(field);
    for (const [relation, inner] of embeds) {
      if (!hasField(owner, relation) || familyOf(relation.target).some(isCostly)) continue;
      included.add(relation.target);
      includePaths.push(prefix + relation.name);
      visit(relation.target, inner, `${prefix}${relation.name}.`);
    }
  };
  visit(model, need, '');
  return { fields, included, includePaths };
}

/** A need lasts as long as its query stays parsed, so most are spelled once. */
const PARAMETERS = new WeakMap<Need, WeakMap<Model, string>>();

/** The `fields[…]` and `include` parameters. Each subclass is a type of its own, and needs its own list. */
export function fieldsetParameters(model: Model, need: Fieldset): string {
  // A wire name may yet be learned.
  if (!model.shapeKnown) return spellFieldsets(model, need).join('&');
  const byModel = getOrCreate(PARAMETERS, need, () => new WeakMap());
  return getOrCreate(byModel, model, () => spellFieldsets(model, need).join('&'));
}

function spellFieldsets(model: Model, need: Fieldset): string[] {
  const { fields, included, includePaths } = fieldsetsOf(model, need);
  const types = new Set([model, ...included].flatMap(familyOf));
  const parameters = [...types].flatMap((type) => {
    // The 1.0 betas take a row's id from its key attribute, and fail when that is left out.
    const names = new Set(type.key.parts || type.key.wireName === 'id' ? [] : [type.key.wireName]);
    for (const part of type.key.parts ?? [])
      names.add(wireNameOf(part)).add(nameInFieldset(part, need.avoided) ?? wireNameOf(part));
    for (const field of fields) {
      const name = field !== type.key && hasField(type, field) && nameInFieldset(field, need.avoided);
      if (name) names.add(name);
    }
    // Whole rows have the fields too.
    if (![type.collection, ...names].every(fitsInHeader)) return [];
    return `fields%5B${encodeURIComponent(type.collection)}%5D=${encodeList(names)}`;
  });
  return includePaths.length > 0 ? [...parameters, `include=${encodeList(includePaths)}`] : parameters;
}

/** These servers copy the query string, decoded, into their Link header. */
export function fitsInHeader(name: string): boolean {
  return /^[ -\xff]*$/.test(name);
}

export function encodeList(names: Iterable<string>): string {
  return [...names].map(encodeURIComponent).join(',');
}

/** A foreign key column is in no row, unless it is renamed: its value is in the linkage. */
function nameInFieldset(field: StoredField, avoided: Fieldset['avoided']): string | undefined {
  const relation = field.kind === 'relation' ? field : field.foreignKeyOf;
  if (relation && !avoided?.has(relation)) return relation.name;
  if (field.kind === 'relation') return field.foreignKey && wireNameOf(field.foreignKey);
  return avoided?.has(field) ? undefined : (field.linkageName ?? wireNameOf(field));
}
