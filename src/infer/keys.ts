import { unique } from '../collections.ts';
import { sameSpelling } from '../datamodel/graph.ts';
import { notNull } from './collection.ts';
import { columnSpellings, singularName } from './naming.ts';
import { isToMany, linksOf, spells } from './resource.ts';
import { fieldNames, ownRows, type Sample } from './sample.ts';

export interface KeyName {
  name: string;
  /** Why another column could be the key, if one could. */
  doubt?: string;
}

/** Every row has an `id`, but filters and sorting need the name of the column behind it. */
export async function findKey(sample: Sample): Promise<KeyName | undefined> {
  const { collection, status } = sample;
  if (collection.key !== undefined) return { name: collection.key };

  const rows = ownRows(sample);
  const lookalikes = fieldNames(sample, 'attributes').filter((name) =>
    rows.every(({ attributes, id }) => spells(attributes[name], id)),
  );
  const unlisted = unlistedCandidates(sample).filter((name) => !rows.some((row) => name in row.attributes));
  const candidates = unique(['id', ...byLikelihood(sample, lookalikes), ...unlisted]);
  if (status !== 200 && status < 500) {
    const name = lookalikes.find((candidate) => isNamedAsKey(sample, candidate)) ?? 'id';
    return { name, doubt: 'Key guessed, since the collection cannot be filtered' };
  }

  for (const name of candidates) {
    if (!(await holdsIds(sample, name, lookalikes.includes(name)))) continue;
    const isClear = isNamedAsKey(sample, name) || !lookalikes.some((other) => other !== name);
    return { name, doubt: isClear ? undefined : 'Key guessed among columns that all equal the id' };
  }
  return undefined;
}

/** Whether several rows share an id, which is how a key of several columns shows. */
export function hasRepeatedIds({ rows }: Sample): boolean {
  return new Set(rows.map(({ id }) => id)).size < rows.length;
}

function isNamedAsKey({ collection }: Sample, name: string): boolean {
  return name === 'id' || sameSpelling(name, `${singularName(collection.name)}Id`);
}

/** A column that also equals a link is more likely a foreign key that matches the id by chance. */
function byLikelihood(sample: Sample, names: readonly string[]): string[] {
  const rows = ownRows(sample);
  const equalsLink = (name: string): boolean =>
    toOneRelations(sample).some((relation) =>
      rows.every((row) => spells(row.attributes[name], linksOf(row, relation)[0]?.id)),
    );
  const looksForeign = (name: string): boolean =>
    toOneRelations(sample).some((relation) => sameSpelling(name, `${relation}Id`));
  const rank = (name: string): number =>
    isNamedAsKey(sample, name) ? 0 : 1 + Number(equalsLink(name)) + Number(looksForeign(name));
  return names.toSorted((left, right) => rank(left) - rank(right));
}

/** Rows leave out a key that is excluded, or that is also a foreign key. */
function unlistedCandidates(sample: Sample): string[] {
  const stems = [singularName(sample.collection.name), ...toOneRelations(sample)];
  return stems.flatMap((stem) => columnSpellings(stem));
}

function toOneRelations(sample: Sample): string[] {
  return fieldNames(sample, 'relationships').filter((relation) => !isToMany(sample.rows, relation));
}

/** The first rows of a table often agree by chance, so the column is tested on its last ones. */
async function holdsIds({ collection }: Sample, name: string, isInRows: boolean): Promise<boolean> {
  const last = await collection.read({
    filters: [notNull(name)],
    sort: [`-${name}`],
    fields: [name],
    size: 20,
  });
  if (last.status !== 200) return false;
  if (isInRows)
    return last.rows.every((row) => !(name in row.attributes) || spells(row.attributes[name], row.id));
  if (last.rows.length === 0) return true;

  const ids = last.rows.map(({ id }) => id);
  const filters = [{ name, op: 'in', val: ids }];
  const again = await collection.read({ filters, sort: [`-${name}`], fields: [name], size: 20 });
  return again.rows.map(({ id }) => id).join() === ids.join();
}
