import { unique } from '../../collections.ts';
import { fitsInPath } from '../../upstream/http/urls.ts';
import { notNull } from '../collection.ts';
import { columnSpellings, isNamedAsKey, singularName, stemOfKey } from '../naming.ts';
import { areAscending, areDistinct, isScalar, type Resource } from '../resource.ts';
import { addRows, isGuarded, type KeyName, type Sample } from '../sample.ts';

const MOST_CANDIDATES = 10;
const MOST_ROWS_TO_TRY = 4;

/**
 * Rows do not say which column is the key. A row's URL holds it, unless `primary_key=` names another
 * column, and a list is in its order, unless a preprocessor sorts.
 */
export async function findKey(sample: Sample, columns: readonly string[]): Promise<KeyName | undefined> {
  const { collection } = sample;
  if (sample.rows.length === 0) return keyOfEmpty(sample);
  const [likeliest] = candidatesIn(sample, columns);
  // The first rows of a table often agree by chance.
  if (likeliest && !sample.isComplete)
    addRows(sample, (await collection.read({ sort: [`-${likeliest}`], size: collection.glimpse })).rows);

  const candidates = candidatesIn(sample, columns);
  const inUrl = await findUrlColumn(sample, candidates);
  const isUnique = (name: string): boolean => areDistinct(valuesOf(sample.rows, name));
  const named = candidates.find((name) => isNamedAsKey(collection.name, name) && isUnique(name));
  if (inUrl === undefined) {
    if (named) return { name: named };
    if (!columns.includes('id') && (await collection.accepts(notNull('id')))) return undefined;
    const name = candidates.find(isUnique);
    return name === undefined
      ? undefined
      : { name, doubt: 'Key guessed, since no row could be read by its URL' };
  }

  if (inUrl === named || !isUnique(inUrl)) return { name: inUrl };
  const isUrlInOrder = ordersRows(sample, inUrl);
  if (named && (ordersRows(sample, named) || !isUrlInOrder)) return { name: named, inUrl };
  const other = candidates.find((name) => stemOfKey(name) && isUnique(name) && ordersRows(sample, name));
  return isUrlInOrder || other === undefined
    ? { name: inUrl }
    : {
        name: other,
        inUrl,
        doubt: 'Key guessed from the order of rows, since their URLs hold another column',
      };
}

async function keyOfEmpty({ collection }: Sample): Promise<KeyName | undefined> {
  if (!(await collection.appliesFilters()))
    return { name: 'id', doubt: 'Key guessed, since the collection cannot be filtered' };
  for (const name of ['id', 'ID', 'Id', ...columnSpellings(singularName(collection.name))])
    if (await collection.accepts(notNull(name))) return { name };
  return undefined;
}

/** The columns that have a plain value in every row, from the likeliest. */
function candidatesIn(sample: Sample, columns: readonly string[]): string[] {
  const { collection, rows } = sample;
  const rank = (name: string): number[] => [
    Number(name !== 'id'),
    Number(!isNamedAsKey(collection.name, name)),
    Number(!areDistinct(valuesOf(rows, name))),
    Number(!ordersRows(sample, name)),
    Number(!stemOfKey(name)),
    -unique(valuesOf(rows, name)).length,
  ];
  const byRank = (left: number[], right: number[]): number =>
    left.map((value, index) => value - (right[index] ?? 0)).find(Boolean) ?? 0;
  return columns
    .filter((name) => valuesOf(rows, name).every((value) => isScalar(value) && typeof value !== 'boolean'))
    .map((name) => ({ name, rank: rank(name) }))
    .sort((left, right) => byRank(left.rank, right.rank))
    .slice(0, MOST_CANDIDATES)
    .map(({ name }) => name);
}

async function findUrlColumn(sample: Sample, candidates: readonly string[]): Promise<string | undefined> {
  for (const name of candidates) if (await isInUrl(sample, name, candidates)) return name;
  return undefined;
}

/** Tried on rows in which the column differs from its rivals, since only those tell them apart. */
async function isInUrl(
  { collection, rows }: Sample,
  name: string,
  rivals: readonly string[],
): Promise<boolean> {
  const textOf = (row: Resource, column = name): string => String(row.attributes[column]);
  const usable = rows.filter((row) => fitsInPath(textOf(row)));
  const telling = rivals.flatMap(
    (rival) => usable.findLast((row) => textOf(row) !== textOf(row, rival)) ?? [],
  );
  const texts = unique([...telling, ...usable.slice(-2), ...usable.slice(0, 1)].map((row) => textOf(row)));
  let isConfirmed = false;
  for (const text of texts.slice(0, MOST_ROWS_TO_TRY)) {
    const answer = await collection.readOne(text);
    // A guard may keep some rows back, and a custom serializer may leave the column out.
    if (isGuarded(answer) || answer.rows.some(({ attributes }) => !(name in attributes))) continue;
    if (!answer.rows.some((row) => textOf(row) === text)) return false;
    isConfirmed = true;
  }
  return isConfirmed;
}

function ordersRows({ rows, listed }: Sample, name: string): boolean {
  return areAscending(valuesOf(rows.slice(0, listed), name).map((value) => [value]));
}

function valuesOf(rows: readonly Resource[], name: string): unknown[] {
  return rows.map(({ attributes }) => attributes[name]);
}
