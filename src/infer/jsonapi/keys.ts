import { unique } from '../../collections.ts';
import { sameSpelling } from '../../datamodel/graph.ts';
import { equals, notNull } from '../collection.ts';
import { columnSpellings, isNamedAsKey, singularName } from '../naming.ts';
import { isToMany, linksOf, spells } from '../resource.ts';
import { fieldNames, type KeyName, ownRows, type Sample } from '../sample.ts';

const IDS_TO_CHECK = 3;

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
  if ((status !== 200 && status < 500) || !(await collection.appliesFilters())) {
    const name = lookalikes.find((candidate) => isNamedAsKey(sample.collection.name, candidate)) ?? 'id';
    return { name, doubt: 'Key guessed, since the collection cannot be filtered' };
  }

  for (const name of candidates) {
    if (!(await holdsIds(sample, name, lookalikes.includes(name)))) continue;
    const isClear = isNamedAsKey(sample.collection.name, name) || !lookalikes.some((other) => other !== name);
    return { name, doubt: isClear ? undefined : 'Key guessed among columns that all equal the id' };
  }
  return undefined;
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
    isNamedAsKey(sample.collection.name, name)
      ? 0
      : 1 + Number(equalsLink(name)) + Number(looksForeign(name));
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

  const ids = unique(last.rows.map(({ id }) => id)).slice(0, IDS_TO_CHECK);
  const answers = await Promise.all(
    ids.map((id) => collection.read({ filters: [equals(name, id)], sort: [name], fields: [name], size: 20 })),
  );
  return answers.every(({ rows }, index) => rows.length > 0 && rows.every(({ id }) => id === ids[index]));
}
