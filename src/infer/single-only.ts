import { getOrCreate } from '../collections.ts';
import { fitsInPath } from '../upstream/http/urls.ts';
import { notNull } from './collection.ts';
import { areDistinct, type Resource } from './resource.ts';
import { MOST_SINGLE_READS, type Sample, takeSample } from './sample.ts';

/**
 * A postprocessor may slim lists alone. If a row's own URL shows more fields, the sample is taken again,
 * and the collection completes each row that it reads from then on. Tells whether that was so.
 */
export async function addSingleOnlyFields(
  sample: Sample,
  segmentOf: (row: Resource) => string,
): Promise<boolean> {
  const { collection, rows, status } = sample;
  const listed = rows.findLast((row) => fitsInPath(segmentOf(row)));
  if (!listed || status !== 200 || !areDistinct(rows.map(segmentOf))) return false;
  const readWhole = async (row: Resource): Promise<Resource | undefined> => {
    const segment = segmentOf(row);
    const [single] = fitsInPath(segment) ? (await collection.readOne(segment)).rows : [];
    return single && segmentOf(single) === segment ? single : undefined;
  };

  const single = await readWhole(listed);
  const extra = (member: 'attributes' | 'relationships'): string[] =>
    Object.keys(single?.[member] ?? {}).filter((name) => !(name in listed[member]));
  const names = extra('relationships');
  // What a custom serializer makes up or respells is no field of the model.
  for (const name of extra('attributes')) if (await collection.accepts(notNull(name))) names.push(name);
  if (names.length === 0) return false;

  const wholeRows = new Map<string, Promise<Resource | undefined>>();
  collection.pageSize = Math.min(collection.pageSize, MOST_SINGLE_READS);
  collection.complete = async (row) => {
    const whole = await getOrCreate(wholeRows, segmentOf(row), () => readWhole(row));
    const added = (member: 'attributes' | 'relationships') =>
      Object.fromEntries(Object.entries(whole?.[member] ?? {}).filter(([name]) => names.includes(name)));
    return {
      ...row,
      attributes: { ...added('attributes'), ...row.attributes },
      relationships: { ...added('relationships'), ...row.relationships },
    };
  };
  Object.assign(sample, await takeSample(collection));
  return true;
}
