import { groupBy } from '../collections.ts';
import { hasRepeatedIds } from './models.ts';
import { inStep, type OnProgress } from './progress.ts';
import type { InferredRelation } from './relations.ts';
import { linksOf, type Resource, showsLinks } from './resource.ts';
import type { Warnings } from './warnings.ts';

const MOST_ROWS_TO_FETCH = 30;

/** Pairs each relation with the one that holds the same links from the other side, if exactly one does. */
export async function findInverses(
  relations: readonly InferredRelation[],
  warnings: Warnings,
  onProgress: OnProgress,
): Promise<Map<InferredRelation, InferredRelation>> {
  const pairs = relations.flatMap((left, index) =>
    relations.slice(index + 1).flatMap((right) => (couldBeInverses(left, right) ? [{ left, right }] : [])),
  );
  const verdicts = await inStep(
    'Pairing relations',
    pairs,
    ({ left, right }) => Promise.all([linksBack(left, right), linksBack(right, left)]),
    onProgress,
  );
  const agreeing = pairs
    .filter((_, index) => verdicts[index]?.includes(true) && !verdicts[index]?.includes(false))
    .flatMap(({ left, right }) => [[left, right] as const, [right, left] as const]);

  const candidates = groupBy(agreeing, ([relation]) => relation);
  const isUnambiguous = (pair: readonly InferredRelation[]): boolean =>
    pair.every((relation) => candidates.get(relation)?.length === 1);
  for (const [{ owner, name }] of agreeing.filter((pair) => !isUnambiguous(pair))) {
    warnings.add(`${owner.name}.${name}`, 'Given no inverse, since several relations hold the same links');
  }
  return new Map(agreeing.filter(isUnambiguous));
}

function couldBeInverses(left: InferredRelation, right: InferredRelation): boolean {
  const eachHasItsOwnColumn = left.localColumn !== undefined && right.localColumn !== undefined;
  return left.target === right.owner && right.target === left.owner && !eachHasItsOwnColumn;
}

/** Whether the rows that `forth` links to all link back. Undefined if none of them could be read. */
async function linksBack(forth: InferredRelation, back: InferredRelation): Promise<boolean | undefined> {
  // Such links do not each name one row, and the other direction does as well.
  if (forth.linksHoldValues || hasRepeatedIds(forth.target)) return undefined;
  const edges = forth.owner.rows.flatMap((row) => linksOf(row, forth.name).map(({ id }) => ({ row, id })));
  const far = await rowsById(back, new Set(edges.map(({ id }) => id)));
  const checks = edges.flatMap(({ row, id }) => {
    const farRow = far.get(id);
    const expected = back.linksHoldValues ? String(row.attributes[String(back.remoteColumn)]) : row.id;
    return farRow && showsLinks(farRow, back.name)
      ? [linksOf(farRow, back.name).some((link) => link.id === expected)]
      : [];
  });
  return checks.length === 0 ? undefined : checks.every(Boolean);
}

/** The owner's sampled rows, and some of those wanted that are not among them. */
async function rowsById(
  { name, owner }: InferredRelation,
  wanted: ReadonlySet<string>,
): Promise<Map<string, Resource>> {
  const rows = new Map(owner.rows.map((row) => [row.id, row]));
  const missing = [...wanted]
    .filter((id) => !rows.has(id))
    .sort()
    .slice(0, MOST_ROWS_TO_FETCH);
  if (missing.length > 0 && !owner.isComplete && !owner.failingLinkages?.includes(name)) {
    const filters = [{ name: owner.key, op: 'in', val: missing }];
    for (const row of (await owner.collection.read({ filters, fields: [name] })).rows) rows.set(row.id, row);
  }
  return rows;
}
