import { groupBy, unique } from '../../collections.ts';
import { notNull, someRelated } from '../collection.ts';
import { columnSpellings, singularName } from '../naming.ts';
import { inStep } from '../progress.ts';
import { isToMany, linksOf, namesIn, type Resource } from '../resource.ts';
import { addRows, fieldNames, isGuarded, readLinkedRows, type Sample } from '../sample.ts';
import { addSingleOnlyFields } from '../single-only.ts';
import type { Line, Survey } from '../survey.ts';
import { JsonApiCollection } from './collection.ts';
import { readAroundFailures } from './failing-fields.ts';
import { findKey } from './keys.ts';

/** Rows have an id, and each link names its collection. */
export const jsonApiLine: Line<JsonApiCollection> = {
  open: (probe, address, key) => new JsonApiCollection(probe, address, key),

  async explore(survey) {
    const readSingly = new Set<Sample>();
    let fresh = [...survey.samples.values()];
    while (fresh.length > 0) {
      await deepen(fresh, survey);
      for (const [type, rows] of mentionedIn(survey)) {
        const sample = survey.samples.get(type);
        if (!sample || !isGuarded(sample) || readSingly.has(sample)) continue;
        readSingly.add(sample);
        sample.rows = await readLinkedRows(
          sample.collection,
          rows.map(({ id }) => id),
        );
      }
      fresh = await survey.visit([...mentionedIn(survey).keys()]);
    }
    const identify = async (sample: Sample): Promise<void> => {
      sample.foundKey = await findKey(sample);
    };
    await inStep('Finding keys', survey.readable(), identify, survey.onProgress);
  },
};

/** Gets more out of the collections whose first page did not show everything. */
async function deepen(
  samples: readonly Sample<JsonApiCollection>[],
  survey: Survey<JsonApiCollection>,
): Promise<void> {
  const rows = [...survey.samples.values()].flatMap((sample) => sample.rows);
  const known = {
    collections: [...survey.samples.keys()],
    fields: [...namesIn(rows, 'attributes'), ...namesIn(rows, 'relationships')],
  };
  const look = async (sample: Sample<JsonApiCollection>): Promise<void> => {
    await addSingleOnlyFields(sample, ({ id }) => id);
    if (sample.status >= 500) await readAroundFailures(sample, known, survey.warnings);
    else if (!sample.isComplete) addRows(sample, await rowsWithRareLinks(sample));
  };
  await inStep('Looking for more fields', samples, look, survey.onProgress);
}

/** The sampled rows and all that they link to, by type. */
function mentionedIn({ samples }: Survey<JsonApiCollection>): Map<string, Resource[]> {
  const rows = [...samples.values()].flatMap((sample) => sample.rows);
  const links = rows.flatMap((row) => namesIn([row], 'relationships').flatMap((name) => linksOf(row, name)));
  // A type is a collection's name. With a slash it would be taken for a path.
  const identifiers = [...rows, ...links].filter(({ type }) => /^[^/]+$/.test(type));
  return groupBy(identifiers, ({ type }) => type);
}

/** Only a link says for certain where a relation leads, so each relation needs a row that has one. */
async function rowsWithRareLinks(sample: Sample): Promise<Resource[]> {
  const unlinked = fieldNames(sample, 'relationships').filter((relation) =>
    sample.rows.every((row) => linksOf(row, relation).length === 0),
  );
  return (await Promise.all(unlinked.map((relation) => rowsLinkedBy(sample, relation)))).flat();
}

/** A filter on a relation must name a column of the model that is being looked for, so likely keys are tried. */
async function rowsLinkedBy({ collection, rows }: Sample, relation: string): Promise<Resource[]> {
  const stems = [relation, collection.name].map(singularName);
  for (const column of unique(['id', ...stems.flatMap((stem) => columnSpellings(stem))])) {
    const filters = [someRelated(relation, isToMany(rows, relation), notNull(column))];
    const answer = await collection.read({ filters, size: 10 });
    if (answer.status !== 400) return answer.rows;
  }
  return [];
}
