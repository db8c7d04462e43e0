import { unique } from '../../collections.ts';
import { fitsInPath } from '../../upstream/http/urls.ts';
import { namesIn } from '../resource.ts';
import type { Sample } from '../sample.ts';
import type { Warnings } from '../warnings.ts';
import type { JsonApiCollection } from './collection.ts';
import { type KnownNames, likelyFields } from './likely-fields.ts';

interface Trial {
  working: string[];
  failing: string[];
}

const NAMES_IN_A_FIELDSET = 80;
const LINKAGES_TO_READ = 8;

/** Where whole rows fail, fills the sample with the fields that can be read. */
export async function readAroundFailures(
  sample: Sample<JsonApiCollection>,
  known: KnownNames,
  warnings: Warnings,
): Promise<void> {
  const { collection } = sample;
  const bare = await collection.read({ fields: [] });
  if (bare.rows.length === 0) return;

  // Any row that can be read whole shows the names. The server ignores one that the model does not have.
  const shown = [...namesIn(sample.rows, 'attributes'), ...namesIn(sample.rows, 'relationships')];
  const names = sample.rows.length > 0 ? shown : likelyFields(collection.name, known);
  const { working, failing } = await tryFields(collection, unique(names));
  const page = await collection.read({ fields: working });
  if (page.status !== 200) return;
  if (sample.rows.length === 0) {
    const doubt = 'Fields found by trying likely names (add others with models.<Model>.fields.<name>.type)';
    warnings.add(collection.name, doubt);
  }
  Object.assign(sample, { rows: page.rows, listed: page.rows.length, isComplete: !page.hasMore });

  for (const field of failing) {
    if (await addLinkages(sample, field)) sample.failingLinkages = [...(sample.failingLinkages ?? []), field];
    else warnings.add(`${collection.name}.${field}`, 'Left out, the server fails on it');
  }
}

/** Halves a list of names until each part can be read, or is one field that fails. */
async function tryFields(collection: JsonApiCollection, names: readonly string[]): Promise<Trial> {
  if (names.length <= NAMES_IN_A_FIELDSET) {
    const { status, rows } = await collection.read({ fields: names });
    const carried = [...namesIn(rows, 'attributes'), ...namesIn(rows, 'relationships')];
    if (status === 200) return { working: carried, failing: [] };
    if (names.length <= 1) return { working: [], failing: [...names] };
  }
  const middle = Math.floor(names.length / 2);
  const halves = [names.slice(0, middle), names.slice(middle)];
  const trials = await Promise.all(halves.map((half) => tryFields(collection, half)));
  return {
    working: unique(trials.flatMap(({ working }) => working)),
    failing: trials.flatMap(({ failing }) => failing),
  };
}

/** NG fails on the linkage of a foreign key whose attribute is not named as its column is. */
async function addLinkages(
  { collection, rows }: Sample<JsonApiCollection>,
  relation: string,
): Promise<boolean> {
  const stride = Math.ceil(rows.length / LINKAGES_TO_READ);
  const some = rows.filter(({ id }, index) => fitsInPath(id) && (rows.length - 1 - index) % stride === 0);
  for (const row of some) {
    const data = await collection.readLinkage(row.id, relation);
    if (data === undefined || Array.isArray(data)) break;
    row.relationships = { ...row.relationships, [relation]: { data } };
  }
  return rows.some(({ relationships }) => Object.hasOwn(relationships, relation));
}
