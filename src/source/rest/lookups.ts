import { unique } from '../../collections.ts';
import type { Key, Model } from '../../datamodel/graph.ts';
import { hasCode } from '../../errors.ts';
import {
  and,
  type Comparison,
  columnsIn,
  compare,
  conjunctsOf,
  EVERYTHING,
  type Filter,
  hasLookup,
  isEverything,
  isNothing,
  junction,
  keyIn,
  type Related,
  related,
} from '../../filter/tree.ts';
import type { Need, Row } from '../../upstream/dialects/dialect.ts';
import { takesJunctions } from '../../upstream/dialects/early.ts';
import { isEncoded } from '../decode.ts';
import { KEY_ONLY, needFor, needForOne } from '../need.ts';
import { queryFor } from '../query.ts';
import { shownValue } from './checks/compare-rows.ts';
import { valueTest } from './checks/match-rows.ts';
import { notCarried } from './checks/refusals.ts';
import { compile, lookup, WILDCARDS } from './filter/compile.ts';
import { readAnyLength } from './long/any-length.ts';
import type { RestReader } from './reader.ts';
import { anyNeedsShownRow, needsShownRow } from './relations/first-of-many.ts';
import { isBeyondDatabase, type Sieve, sieveFor } from './shown-values.ts';

/** Compiles a filter, and reads the keys for whatever the upstream cannot run, until it can run all of it. */
export async function runnable(reader: RestReader, model: Model, filter: Filter): Promise<Filter> {
  const compiled = compile(filter, reader.dialect.abilities);
  return settle(reader, model, takesJunctions(model) ? compiled : withAlternativesApart(compiled));
}

async function settle(reader: RestReader, model: Model, filter: Filter): Promise<Filter> {
  const compiled = await withEncodedApart(reader, filter);
  if (isSettled(reader, compiled)) return compiled;
  // A row that fails these is out anyway, so its key need not be read.
  const context = and(...conjunctsOf(compiled).filter((part) => isSettled(reader, part)));
  return settle(
    reader,
    model,
    compile(await withKeys(reader, model, compiled, context), reader.dialect.abilities),
  );
}

/** For a server that has no `or`, the keys of each side are read by themselves. */
function withAlternativesApart(filter: Filter): Filter {
  return and(
    ...conjunctsOf(filter).map((part) => (part.kind === 'or' && !isNothing(part) ? lookup(part) : part)),
  );
}

function isSettled(reader: RestReader, filter: Filter): boolean {
  return !hasLookup(filter) && !anyNeedsShownRow(reader, filter);
}

export async function readMatching(
  reader: RestReader,
  model: Model,
  where: Filter,
  need: Need,
  atMost?: number,
): Promise<Row[]> {
  return readAnyLength(reader, queryFor(model, await runnable(reader, model, where), need, atMost));
}

/** Makes a lookup of each comparison that the database would make with an encoded value. */
async function withEncodedApart(reader: RestReader, filter: Filter): Promise<Filter> {
  if (!columnsIn(filter).some(isEncoded)) return filter;
  const apart = (part: Filter): Promise<Filter> => withEncodedApart(reader, part);
  if ('parts' in filter) return junction(filter.kind, await Promise.all(filter.parts.map(apart)));
  if (filter.kind === 'related') return { ...filter, where: await apart(filter.where) };
  return filter.kind === 'compare' && (await isBeyondDatabase(reader, filter)) ? lookup(filter) : filter;
}

async function withKeys(reader: RestReader, model: Model, filter: Filter, context: Filter): Promise<Filter> {
  switch (filter.kind) {
    case 'compare':
    case 'search':
    case 'json':
      return filter;
    case 'related': {
      const { relation, where } = filter;
      if (needsShownRow(reader, filter) && isSettled(reader, where))
        return keyIn(model, await keysShowing(reader, model, filter, context));
      // A list of composite keys is a junction, which is the very thing that the server cannot nest.
      if (relation.toMany && relation.target.key.parts && hasLookup(where))
        return keyIn(model, await keysLinkingTo(reader, model, filter, context));
      return related(relation, await withKeys(reader, relation.target, where, EVERYTHING));
    }
    case 'lookup': {
      const rows = await lookUp(reader, model, filter.where, context);
      return compare(model.key, filter.negated ? 'notIn' : 'in', unique(keysOf(rows)));
    }
    default:
      return junction(
        filter.kind,
        await Promise.all(filter.parts.map((part) => withKeys(reader, model, part, context))),
      );
  }
}

async function lookUp(reader: RestReader, model: Model, where: Filter, context: Filter): Promise<Row[]> {
  if (where.kind === 'or' && !takesJunctions(model)) {
    const sides = where.parts.map((side) => readMatching(reader, model, and(context, side), KEY_ONLY));
    return (await Promise.all(sides)).flat();
  }
  if (where.kind === 'search' || where.kind === 'json')
    return sieved(reader, model, sieveFor(reader, model, where), context);
  if (where.kind === 'compare') {
    const { column, operator, values } = where;
    if (await isBeyondDatabase(reader, where))
      return sieved(reader, model, sieveFor(reader, model, where), context);
    const relation = column.countOf;
    if (relation) {
      const rows = await readMatching(reader, model, context, needForOne(relation));
      const counts = await Promise.all(rows.map(async (row) => reader.countOf(row, relation)));
      const matches = valueTest(where);
      return rows.filter((_, index) => matches(counts[index]));
    }
    if (operator === 'icontains' && WILDCARDS.test(String(values[0])))
      return containing(reader, model, where, context);
  }
  return readMatching(reader, model, and(context, where), KEY_ONLY);
}

async function sieved(reader: RestReader, model: Model, sieve: Sieve, context: Filter): Promise<Row[]> {
  const read = (where: Filter): Promise<Row[]> => readMatching(reader, model, where, needFor(sieve.columns));
  const rows = await read(and(context, sieve.candidates)).catch((error: unknown) => {
    // A hook may refuse or drop a filter on one of the columns, and the caller asked for no such filter.
    if (isEverything(sieve.candidates) || !hasCode(error, 'UPSTREAM_ERROR')) throw error;
    return read(context);
  });
  const verdicts = await Promise.all(rows.map(sieve.passes));
  return rows.filter((_, index) => verdicts[index]);
}

/** The database lets any character stand for a wildcard, and the rows then show which have the very one. */
async function containing(
  reader: RestReader,
  model: Model,
  { column, values }: Comparison,
  context: Filter,
): Promise<Row[]> {
  const text = String(values[0]);
  const loosely = compare(column, 'ilike', [`%${text.split(WILDCARDS).join('_')}%`]);
  return (await readMatching(reader, model, and(context, loosely), needForOne(column))).filter((row) => {
    const value = shownValue(reader.dialect, row, column);
    if (value === undefined) throw notCarried(column);
    return value !== null && String(value).toLowerCase().includes(text.toLowerCase());
  });
}

/** The keys of the model's rows that have a related row that matches. */
async function keysLinkingTo(
  reader: RestReader,
  model: Model,
  filter: Related,
  context: Filter,
): Promise<Key[]> {
  const { relation, where } = filter;
  const { inverse, target, customJoin } = relation;
  if (inverse && !customJoin) {
    const children = await readMatching(reader, target, where, needForOne(inverse));
    return unique((await linksOfEach(reader, children, inverse)).flat());
  }
  const matching = await readMatching(reader, target, where, KEY_ONLY);
  const parents = await readMatching(reader, model, context, needForOne(relation));
  return keysWithLinkTo(matching, parents, await linksOfEach(reader, parents, relation));
}

/** Of the rows that have some related row that matches, the keys of those that show one. */
async function keysShowing(
  reader: RestReader,
  model: Model,
  filter: Related,
  context: Filter,
): Promise<Key[]> {
  const { relation, where } = filter;
  const parents = await readAnyLength(reader, queryFor(model, and(context, filter), needForOne(relation)));
  const links = await linksOfEach(reader, parents, relation);
  const shown = and(where, keyIn(relation.target, unique(links.flat())));
  return keysWithLinkTo(await readMatching(reader, relation.target, shown, KEY_ONLY), parents, links);
}

function linksOfEach(
  reader: RestReader,
  rows: readonly Row[],
  relation: Related['relation'],
): Promise<Key[][]> {
  return Promise.all(rows.map(async (row) => reader.linksOf(row, relation)));
}

function keysWithLinkTo(targets: readonly Row[], parents: readonly Row[], links: readonly Key[][]): Key[] {
  const wanted = new Set(keysOf(targets));
  return keysOf(parents.filter((_, index) => links[index]?.some((key) => wanted.has(key))));
}

export function keysOf(rows: readonly Row[]): Key[] {
  return rows.map(({ key }) => key);
}
