import { unique } from '../../../collections.ts';
import { type Column, keyColumnsOf, type Model } from '../../../datamodel/graph.ts';
import { conjunctsOf, type Filter } from '../../../filter/tree.ts';
import type { Row } from '../../../upstream/dialects/dialect.ts';
import type { Query } from '../../query.ts';
import { searchBytes } from '../filter/search.ts';
import type { RestReader } from '../reader.ts';
import { filterRoom, pathRoom } from '../request.ts';
import { droppedAt } from './line.ts';
import { matcher } from './match-rows.ts';
import { appliesFilters, carriesLine, isHookless, passes, unlessRefused } from './probes.ts';
import { filterIgnored } from './refusals.ts';

/**
 * Whether a reply is as the query's filter would have made it. Rows from the start of a list that
 * all show that they match need no more proof. Otherwise the server must turn down an impossible
 * filter; if it does, a row that seems not to match has a masked value, or matches under the collation.
 *
 * `skipsRows` says that the reply also rests on rows that it does not hold, as a count or an offset does.
 */
export async function filterHeld(
  reader: RestReader,
  query: Query,
  rows: readonly Row[],
  skipsRows: boolean,
): Promise<boolean> {
  const { model } = query;
  const mayBeRewritten = model.postprocessor === false && reader.findings.suspects.has(model);
  const doubted: Filter[] = [];
  const refuted: Filter[] = [];
  for (const part of conjunctsOf(query.where)) {
    const verdicts = rows.map(matcher(reader.dialect, part));
    // With no postprocessor to mask a value, a row that does not match shows that the filter was rewritten.
    if (mayBeRewritten && verdicts.includes(false)) return false;
    // A masked value could make a row seem to match, and only keys are never masked.
    const needsProof = reader.isStrict && rows.length > 0 && !isAboutKey(model, part);
    if (needsProof || verdicts.includes(false)) refuted.push(part);
    else if (skipsRows || verdicts.includes(undefined)) doubted.push(part);
  }
  if (refuted.length > 0) return proveAfresh(reader, query, refuted);
  if (doubted.length === 0 || isHookless(reader, model)) return true;
  const probes = columnsToProbe(doubted).map((column) =>
    passes(reader, `filter ${model.name} ${column?.name}`, () =>
      unlessRefused(() => appliesFilters(reader, model, { column })),
    ),
  );
  return (await Promise.all(probes)).every(Boolean);
}

/** These probes are as long as the request was, so they also show that its query string arrived. */
async function proveAfresh(reader: RestReader, query: Query, parts: readonly Filter[]): Promise<boolean> {
  const { model, where } = query;
  const bytes = pathRoom(reader) - Math.max(0, filterRoom(reader, query) - searchBytes(where));
  const probes = columnsToProbe(parts).map((column) =>
    unlessRefused(
      () => appliesFilters(reader, model, { column, bytes }),
      () => appliesFilters(reader, model, { column, bytes, where }),
    ),
  );
  if ((await Promise.all(probes)).every(Boolean)) return true;
  if (await carriesLine(reader, model, bytes)) return false;
  throw droppedAt(reader, bytes);
}

/** A preprocessor may take out just the filters on one column. Undefined stands for any other filter. */
function columnsToProbe(parts: readonly Filter[]): (Column | undefined)[] {
  const columns = parts.flatMap((part) => (part.kind === 'compare' ? part.column : []));
  return columns.length > 0 ? unique(columns) : [undefined];
}

function isAboutKey(model: Model, filter: Filter): boolean {
  if ('parts' in filter) return filter.parts.every((part) => isAboutKey(model, part));
  return filter.kind === 'compare' && keyColumnsOf(model).includes(filter.column);
}

/** Applies a filter that the server has ignored, if every row shows whether it matches. */
export function sift(reader: RestReader, { model, where }: Query, rows: readonly Row[]): Row[] {
  const verdicts = rows.map(matcher(reader.dialect, where));
  if (verdicts.includes(undefined) || (reader.isStrict && !isAboutKey(model, where)))
    throw filterIgnored(model);
  return rows.filter((_, index) => verdicts[index]);
}
