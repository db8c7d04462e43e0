import { groupBy, unique } from '../collections.ts';
import type { Directory } from './directory.ts';
import { type Identifier, linksOf, namesIn } from './resource.ts';
import { readLinkedRows, type Sample, takeSample } from './sample.ts';
import type { Warnings } from './warnings.ts';

/** Samples the starting collections and all that their rows lead to. Gives those that exist, in name order. */
export async function crawl(
  directory: Directory,
  starts: readonly string[],
  warnings: Warnings,
): Promise<Sample[]> {
  const samples = new Map<string, Sample>();
  const readSingly = new Set<Sample>();
  let next = unique(starts.map((start) => directory.collection(start)));

  while (next.length > 0) {
    for (const sample of await Promise.all(next.map(takeSample))) samples.set(sample.collection.name, sample);
    for (const [type, identifiers] of mentionedIn(samples.values())) {
      const sample = samples.get(type);
      if (!sample || !isGuarded(sample) || readSingly.has(sample)) continue;
      readSingly.add(sample);
      sample.rows = await readLinkedRows(sample.collection, unique(identifiers.map(({ id }) => id)));
    }
    const unseen = [...mentionedIn(samples.values()).keys()].filter((type) => !samples.has(type));
    next = unseen.sort().map((type) => directory.collection(type));
  }

  for (const sample of samples.values()) {
    const doubt = doubtAbout(sample);
    if (doubt) warnings.add(sample.collection.name, doubt);
    for (const field of sample.failingFields) {
      warnings.add(`${sample.collection.name}.${field}`, 'Left out, the server fails on it');
    }
  }
  return [...samples.values()]
    .filter(({ status, rows }) => status === 200 || rows.length > 0)
    .sort((left, right) => (left.collection.name < right.collection.name ? -1 : 1));
}

/** The sampled rows and all that they link to, by type. */
function mentionedIn(samples: Iterable<Sample>): Map<string, Identifier[]> {
  const rows = [...samples].flatMap((sample) => sample.rows);
  const links = rows.flatMap((row) => namesIn([row], 'relationships').flatMap((name) => linksOf(row, name)));
  // A type is a collection's name. With a slash it would be taken for a path.
  const identifiers = [...rows, ...links].filter(({ type }) => /^[^/]+$/.test(type));
  return groupBy(identifiers, ({ type }) => type);
}

/** A redirect is how many applications ask for a login. */
function isGuarded({ status }: Sample): boolean {
  return status === 401 || status === 403 || (status >= 300 && status < 400);
}

function doubtAbout(sample: Sample): string | undefined {
  const { status, rows, failingFields } = sample;
  if (status === 200) return rows.length === 0 ? 'Empty, so no field but the key is known' : undefined;
  if (failingFields.length > 0) return undefined;
  if (rows.length > 0) return `Known from single rows only, since a page answers HTTP ${status}`;
  if (isGuarded(sample)) {
    return `Left out for HTTP ${status} (set RESTLESS_CLIENT_TOKEN, or RESTLESS_CLIENT_USERNAME and _PASSWORD)`;
  }
  if (status === 404) return 'Left out, no such collection (under another prefix, give its path: /v2/name)';
  return status === 405
    ? 'Left out, GET is not allowed'
    : `Left out for HTTP ${status} (see the server's log)`;
}
