import { getOrCreate, unique } from '../../collections.ts';
import { type Column, columnsOf, type Model, relationsOf, sameSpelling } from '../../datamodel/graph.ts';
import { hasCode } from '../../errors.ts';
import { and, compare, keyIn, related } from '../../filter/tree.ts';
import type { Need, PageRequest, Row } from '../../upstream/dialects/dialect.ts';
import { holdsTargetKey, proven, proxyOf, wireNameOf } from '../../upstream/dialects/proven.ts';
import { UpstreamError } from '../../upstream/session/failures.ts';
import { KEY_ONLY, needFor } from '../need.ts';
import { keyOrder } from '../query.ts';
import { appliesFilters } from './checks/probes.ts';
import { toSearch } from './filter/search.ts';
import { fetchPage } from './page.ts';
import type { RestReader } from './reader.ts';

// flask-restless-datamodel lists columns by their SQL name, while rows use the Python attribute, and
// it lists proxies as if they were columns. A row suggests which is which, but a postprocessor may
// have changed that row for this caller. So each guess is put to the database before it is believed.

/** Makes sure that the columns' wire names and proxies are known, as far as they can be. */
export async function learnColumns(reader: RestReader, columns: readonly Column[]): Promise<void> {
  const { carried } = reader.session.upstream.learned;
  const isKnown = (column: Column): boolean =>
    column.model.shapeKnown ||
    column === column.model.key ||
    carried.has(column) ||
    Boolean(column.countOf ?? proxyOf(column));
  const models = unique(columns.filter((column) => !isKnown(column)).map(({ model }) => model));
  await Promise.all(models.map((model) => learnShape(reader, model)));
  const proxied = columns.flatMap((column) => proxyOf(column)?.column ?? []);
  if (proxied.length > 0) await learnColumns(reader, proxied);
}

export function learnShape(reader: RestReader, model: Model): Promise<void> {
  return getOrCreate(reader.shapes, model, async () => {
    const row = model.shapeKnown || model.embeddedOnly ? undefined : await sampleRow(reader, model);
    if (!row) return;
    await matchColumns(reader, model, row);
    await noticeIndirectKeys(reader, model, row);
    const missing = missingColumns(reader, model, row);
    for (const column of columnsOf(model))
      if (!missing.includes(column)) reader.session.upstream.learned.carried.add(column);
  });
}

/** Attributes of a row that the datamodel does not account for. */
export function unexplainedAttributes({ model, attributes }: Row): string[] {
  const known = new Set([
    ...model.fields.keys(),
    ...model.methods.keys(),
    ...columnsOf(model).map(wireNameOf),
  ]);
  return Object.keys(attributes).filter((name) => !known.has(name));
}

function missingColumns({ dialect }: RestReader, model: Model, row: Row): Column[] {
  return columnsOf(model).filter(
    (column) => column !== model.key && !proxyOf(column) && dialect.value(row, column) === undefined,
  );
}

async function sampleRow(reader: RestReader, model: Model): Promise<Row | undefined> {
  const seen = [...reader.store.of(model).values()].find((row) => row && row.asked === undefined);
  if (seen) return seen;
  const first = async (need?: Need): Promise<Row | undefined> => {
    const rows = await tryPage(reader, model, { need });
    // A postprocessor may have taken the first row out.
    const more =
      Array.isArray(rows) && rows.length === 0 ? await tryPage(reader, model, { need, size: 25 }) : rows;
    return Array.isArray(more) ? more[0] : undefined;
  };
  // Whole rows can fail where the columns alone do not.
  return (
    (await first()) ?? (reader.dialect.abilities.sparseFields ? first(needFor(columnsOf(model))) : undefined)
  );
}

/** `broke` is the server's own failure to make a query of the request. A hook's refusal is not that. */
async function tryPage(
  reader: RestReader,
  model: Model,
  request: Partial<PageRequest>,
): Promise<Row[] | 'broke' | 'refused'> {
  try {
    // The parts of a composite key may be renamed columns themselves.
    const order = model.key.parts ? [] : keyOrder(model);
    const defaults = { filters: [], order, need: KEY_ONLY, number: 1, size: 1 };
    return (await fetchPage(reader, model, { ...defaults, ...request })).rows;
  } catch (error) {
    if (!hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN', 'UNAUTHENTICATED')) throw error;
    if (!(error instanceof UpstreamError)) return 'refused';
    const { kind, message = '' } = error.refusal;
    const isOwn =
      error.status === 500 || kind === 'database' || /Unable to construct query|No such field/i.test(message);
    return isOwn ? 'broke' : 'refused';
  }
}

async function matchColumns(reader: RestReader, model: Model, row: Row): Promise<void> {
  const filterBy = (name: string) =>
    tryPage(reader, model, { filters: [{ name, op: 'is_not_null', val: null }] });
  const sortBy = (column: Column, wireName: string) =>
    tryPage(reader, model, { order: [{ through: [], column: { ...column, wireName }, descending: false }] });

  /** The class has a column by the new name, and nothing by the old. */
  const tryName = async (column: Column, name: string): Promise<void> => {
    const [byOld, byNew] = await Promise.all([filterBy(column.wireName), sortBy(column, name)]);
    if (byOld === 'broke' && Array.isArray(byNew)) proven.wireNames.set(column, name);
  };
  /** A proxy can be filtered by, but unlike a column not sorted by. */
  const tryProxy = async (column: Column): Promise<void> => {
    const [filtered, sorted] = await Promise.all([
      filterBy(column.wireName),
      sortBy(column, column.wireName),
    ]);
    if (Array.isArray(filtered) && sorted === 'broke') proven.proxies.add(column);
  };

  const extras = unexplainedAttributes(row);
  await Promise.all(
    missingColumns(reader, model, row).map((column) => {
      const [alike, ...others] = extras.filter((name) => sameSpelling(name, column.name));
      if (alike !== undefined && others.length === 0) return tryName(column, alike);
      return column.likelyProxy && tryProxy(column);
    }),
  );

  const [column, ...otherColumns] = missingColumns(reader, model, row);
  const [extra, ...otherExtras] = unexplainedAttributes(row);
  if (column && extra !== undefined && otherColumns.length + otherExtras.length === 0)
    await tryName(column, extra);
}

/** A foreign key that differs from the related row's key points at some other column, if it is stored so. */
async function noticeIndirectKeys(reader: RestReader, model: Model, row: Row): Promise<void> {
  const { dialect } = reader;
  for (const relation of relationsOf(model)) {
    if (!holdsTargetKey(relation)) continue;
    const { foreignKey, target } = relation;
    const [key] = dialect.links(row, relation) ?? [];
    const value = dialect.value(row, foreignKey) ?? key;
    if (key === undefined || String(value) === key) continue;
    const stored = and(compare(foreignKey, 'ne', [key]), related(relation, keyIn(target, [key])));
    const found = await tryPage(reader, model, { filters: toSearch(stored) });
    if (
      Array.isArray(found) &&
      found.length > 0 &&
      (await appliesFilters(reader, model, { column: foreignKey }))
    )
      proven.indirect.add(relation);
  }
}
