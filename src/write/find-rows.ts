import { type Column, type Key, keyColumnsOf, type Model } from '../datamodel/graph.ts';
import { parseKey, rowNotFound } from '../datamodel/keys.ts';
import { at, badInput, GatewayError, within } from '../errors.ts';
import { and, compare, type Filter, isEverything, keyIn, related } from '../filter/tree.ts';
import type { Reader } from '../read/reader.ts';
import { KEY_ONLY } from '../source/need.ts';
import { queryFor } from '../source/query.ts';
import { holdsTargetKey } from '../upstream/dialects/proven.ts';
import type { Change, Condition, Intent, NameOf, RowInput } from './changes.ts';
import { checkSize } from './preflight/prepare.ts';

// The reader of a write proves that its filter was applied, or refuses.

async function keysWhere(
  { source }: Reader,
  model: Model,
  where: Filter,
  limit: number | undefined,
): Promise<Key[]> {
  return (await source.rows({ ...queryFor(model, where, KEY_ONLY), limit })).map(({ key }) => key);
}

/** The rows of a bulk write. One that comes to match later is not its concern, so the condition leaves those out. */
export async function matchingRows(
  reader: Reader,
  model: Model,
  where: Filter,
  takesAll: boolean,
): Promise<Condition> {
  if (isEverything(where) && !takesAll) {
    throw badInput(
      `The filter has no condition, so it matches every ${model.name}. Pass \`all: true\` if that is meant.`,
      ['filter'],
    );
  }
  const { limits } = reader;
  const keys = await keysWhere(
    reader,
    model,
    where,
    limits.saveRows < limits.listRows ? limits.saveRows + 1 : undefined,
  );
  at(['filter'], () => checkSize(limits, keys.length));
  return { model, keys, where: and(where, keyIn(model, keys)), path: ['filter'] };
}

/** The change, aimed at the row that has its values in the columns `by`, if there is one. */
export async function upsertIntent(
  reader: Reader,
  change: Change,
  by: readonly Column[],
  nameOf: NameOf,
): Promise<Intent> {
  const { model, input } = change;
  if (by.length === 0 || !input) throw badInput('`by` needs at least one column.', ['by']);
  const where = and(...by.map((column) => hasGivenValue(input, column, nameOf)));
  const keys = await keysWhere(reader, model, where, 2);
  if (keys.length > 1) {
    const columns = by.map(nameOf).join(', ');
    const problem = `Several ${model.name} rows have these values in ${columns}. Add a column to \`by\`.`;
    throw within(['by'], new GatewayError('MULTIPLE_RESULTS', problem));
  }
  const [id] = keys;
  const matched = id === undefined ? [] : keyColumnsOf(model).filter((column) => by.includes(column));
  return {
    changes: [{ ...change, id, idPath: ['by'], input: without(input, matched) }],
    found: { model, where, keys, path: ['by'] },
  };
}

/** The database has found these columns of the key equal, so another spelling of them is no change of the key. */
function without(input: RowInput, matched: readonly Column[]): RowInput {
  return {
    ...input,
    columns: new Map([...input.columns].filter(([column]) => !matched.includes(column))),
    toOne: new Map(
      [...input.toOne].filter(([{ foreignKey }]) => !matched.some((column) => column === foreignKey)),
    ),
  };
}

function hasGivenValue({ path, columns, toOne }: RowInput, column: Column, nameOf: NameOf): Filter {
  const relation = column.foreignKeyOf;
  const link = relation && toOne.get(relation);
  const value = columns.has(column)
    ? columns.get(column)
    : link && 'id' in link
      ? link.id
      : link === null
        ? null
        : undefined;
  if (value === undefined)
    throw badInput(
      `\`by\` names \`${nameOf(column)}\`, so the input must give its value.`,
      [...path, nameOf(column)],
      'REQUIRED',
    );
  if (value === null) return compare(column, 'isNull');

  const holder =
    column === column.model.key
      ? column.model
      : link || holdsTargetKey(relation)
        ? relation?.target
        : undefined;
  if (!holder) return compare(column, 'eq', [value]);
  const key = parseKey(holder, String(value));
  if (key === undefined)
    throw within(
      link && 'id' in link ? link.idPath : [...path, nameOf(column)],
      rowNotFound(holder, String(value)),
    );
  return link && relation && !holdsTargetKey(relation)
    ? related(relation, keyIn(holder, [key]))
    : compare(column, 'eq', [key]);
}
