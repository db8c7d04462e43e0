import type { Column, Model } from '../../datamodel/graph.ts';
import { holdsExactly, passesJsonTest } from '../../filter/exact.ts';
import {
  and,
  type Comparison,
  compare,
  EVERYTHING,
  type Filter,
  isEquality,
  type JsonTest,
  keyIn,
  or,
  type WordSearch,
} from '../../filter/tree.ts';
import { loosePattern, wordPattern } from '../../filter/words.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { proxyOf } from '../../upstream/dialects/proven.ts';
import { isEncoded } from '../decode.ts';
import { shownValue } from './checks/compare-rows.ts';
import { passes, probePage } from './checks/probes.ts';
import { portable } from './filter/comparisons.ts';
import { searchBytes } from './filter/search.ts';
import type { RestReader } from './reader.ts';
import { pathRoom } from './request.ts';

// Conditions that no REST filter can express. The gateway decides them on the values that rows show.

export interface Sieve {
  columns: readonly Column[];
  /** A filter for the upstream that lets through at least the rows that pass. It only saves reading. */
  candidates: Filter;
  passes(row: Row): Promise<boolean>;
}

export function sieveFor(
  reader: RestReader,
  model: Model,
  filter: WordSearch | JsonTest | Comparison,
): Sieve {
  if (filter.kind === 'search') return wordSieve(reader, model, filter);
  const { column } = filter;
  return {
    columns: [column],
    candidates: EVERYTHING,
    async passes(row) {
      const value = await reader.columnOf(row, column);
      return filter.kind === 'json' ? passesJsonTest(filter, value) : holdsExactly(filter, value);
    },
  };
}

function wordSieve(reader: RestReader, model: Model, search: WordSearch): Sieve {
  // flask-restless-datamodel lists a proxy as a column, though no row shows it.
  const columns = search.columns.filter((column) => !proxyOf(column) || model.search);
  const loosely = search.words
    .toSorted((left, right) => right.length - left.length)
    .map((word) => or(...columns.map((column) => compare(column, 'ilike', [loosePattern(word)]))));
  while (searchBytes(and(...loosely)) > pathRoom(reader) / 2 && loosely.length > 0) loosely.pop();
  const patterns = search.words.map(wordPattern);
  const textOf = async (row: Row, column: Column): Promise<unknown> =>
    proxyOf(column) ? reader.columnOf(row, column) : shownValue(reader.dialect, row, column);
  return {
    columns,
    candidates: columns.some(isEncoded) ? EVERYTHING : and(...loosely),
    async passes(row) {
      const texts = await Promise.all(columns.map((column) => textOf(row, column)));
      return patterns.every((word) => texts.some((text) => typeof text === 'string' && word.test(text)));
    },
  };
}

/** Whether the database would compare the stored form of a value, and so answer wrongly. */
export async function isBeyondDatabase(
  reader: RestReader,
  { column, operator, values }: Comparison,
): Promise<boolean> {
  if (!isEncoded(column) || values.length === 0) return false;
  if (!isEquality(operator) || column.matchable === false) return true;
  // A value that rows never show can only be left to the database.
  return !column.model.inputs.has(column.name) && !(await encodesAlike(reader, column));
}

/** A type may encode one value differently each time. If not, a row is found by the value that it shows. */
function encodesAlike(reader: RestReader, column: Column): Promise<boolean> {
  const { model } = column;
  return passes(reader, `encoding ${model.name} ${column.name}`, async () => {
    const [row] = (await probePage(reader, model, { where: compare(column, 'notNull'), column })).rows;
    const value = row && shownValue(reader.dialect, row, column);
    if (!row || value === undefined || value === null) return false;
    const same = portable({ kind: 'compare', column, operator: 'eq', values: [value] });
    return (await probePage(reader, model, { where: and(keyIn(model, [row.key]), same) })).rows.length > 0;
  });
}
