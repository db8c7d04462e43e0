import { getOrCreate, unique } from '../../collections.ts';
import { type Column, columnsOf, type Model, relationsOf, sameSpelling } from '../../datamodel/graph.ts';
import { hasCode } from '../../errors.ts';
import type { Need, PageRequest, Row } from '../../upstream/dialect.ts';
import { KEY_ONLY, needFor } from '../need.ts';
import { keyOrder } from '../query.ts';
import { fetchPage } from './page.ts';
import type { RestReader } from './reader.ts';

// flask-restless-datamodel lists columns by their SQL name, while rows use the Python attribute, and
// it lists proxies as if they were columns. One row shows which is which. It is read when first
// needed and as the caller, since the gateway may have no access of its own.

/** Makes sure that the columns' wire names and proxies are known, as far as a row can show. */
export async function learnColumns(reader: RestReader, columns: readonly Column[]): Promise<void> {
  const unsure = columns.filter((column) => column !== column.model.key && !column.model.shapeKnown);
  await Promise.all(unique(unsure.map(({ model }) => model)).map((model) => learnShape(reader, model)));
  const proxied = columns.flatMap(({ proxy }) => proxy?.column ?? []);
  if (proxied.length > 0) await learnColumns(reader, proxied);
}

export function learnShape(reader: RestReader, model: Model): Promise<void> {
  return getOrCreate(reader.shapes, model, async () => {
    const row = model.shapeKnown ? undefined : await sampleRow(reader, model);
    if (!row) return;
    await matchColumns(reader, model, row);
    noticeIndirectKeys(reader, model, row);
    model.shapeKnown = true;
  });
}

/** Attributes of a row that the datamodel does not account for. */
export function unexplainedAttributes({ model, attributes }: Row): string[] {
  const known = new Set([
    ...model.fields.keys(),
    ...model.methods.keys(),
    ...columnsOf(model).map(({ wireName }) => wireName),
  ]);
  return Object.keys(attributes).filter((name) => !known.has(name));
}

async function sampleRow(reader: RestReader, model: Model): Promise<Row | undefined> {
  const seen = [...reader.store.of(model).values()].find((row) => row && row.asked === undefined);
  if (seen) return seen;
  const first = async (need?: Need): Promise<Row | undefined> =>
    (await tryPage(reader, model, { need }))?.[0];
  // Whole rows can fail where the columns alone do not.
  return (
    (await first()) ?? (reader.dialect.abilities.sparseFields ? first(needFor(columnsOf(model))) : undefined)
  );
}

async function tryPage(
  reader: RestReader,
  model: Model,
  request: Partial<PageRequest>,
): Promise<Row[] | undefined> {
  try {
    const page = await fetchPage(reader, model, {
      filters: [],
      order: keyOrder(model),
      need: KEY_ONLY,
      number: 1,
      size: 1,
      ...request,
    });
    return page.rows;
  } catch (error) {
    if (hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN', 'UNAUTHENTICATED')) return undefined;
    throw error;
  }
}

async function matchColumns(reader: RestReader, model: Model, row: Row): Promise<void> {
  const missing = (): Column[] =>
    columnsOf(model).filter(
      (column) => column !== model.key && !column.proxy && reader.dialect.value(row, column) === undefined,
    );

  const extras = unexplainedAttributes(row);
  for (const column of missing()) {
    const [alike, ...others] = extras.filter((name) => sameSpelling(name, column.name));
    if (alike !== undefined && others.length === 0) column.wireName = alike;
    else column.proxy = column.likelyProxy;
  }

  const [column, ...otherColumns] = missing();
  const [extra, ...otherExtras] = unexplainedAttributes(row);
  const isOnlyPair = column && extra !== undefined && otherColumns.length + otherExtras.length === 0;
  if (isOnlyPair && (await isRenamedTo(reader, model, column, extra))) column.wireName = extra;
}

/** A postprocessor could drop one attribute and add another. A renamed column sorts only by its new name. */
async function isRenamedTo(
  reader: RestReader,
  model: Model,
  column: Column,
  wireName: string,
): Promise<boolean> {
  const [byOldName, byNewName] = await Promise.all([
    tryPage(reader, model, { filters: [{ name: column.wireName, op: 'is_not_null' }] }),
    tryPage(reader, model, { order: [{ through: [], column: { ...column, wireName }, descending: false }] }),
  ]);
  return byOldName === undefined && byNewName !== undefined;
}

/** A foreign key that differs from the related row's key points at some other column. */
function noticeIndirectKeys({ dialect }: RestReader, model: Model, row: Row): void {
  for (const relation of relationsOf(model)) {
    const [key] = dialect.links(row, relation) ?? [];
    const value = relation.foreignKey && dialect.value(row, relation.foreignKey);
    if (key !== undefined && value !== undefined && String(value) !== key) relation.references ??= 'unknown';
  }
}
