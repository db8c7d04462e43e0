import { getOrCreate } from '../../collections.ts';
import { familyOf, type Model, type StoredField } from '../../datamodel/graph.ts';
import { hasCode } from '../../errors.ts';
import type { Fieldset, Need, Row } from '../../upstream/dialects/dialect.ts';
import { fitsInPath, rowPath } from '../../upstream/http/urls.ts';
import { malformedReply, UpstreamError } from '../../upstream/session/failures.ts';
import { needForOne } from '../need.ts';
import { shownValue } from './checks/compare-rows.ts';
import type { RestReader } from './reader.ts';
import { askForWholeRows } from './whole-rows.ts';

/** The row at a single-row URL, or null. It may have any key: a hook or `primary_key=` decides what `segment` means. */
export async function readSingle(
  reader: RestReader,
  model: Model,
  segment: string,
  need: Need,
): Promise<Row | null> {
  const { session, dialect } = reader;
  const subject = `read ${model.name}`;
  for (const endpoint of dialect.abilities.subclassAtParentUrl ? [model] : familyOf(model)) {
    const send = async (fieldset: Fieldset): Promise<{ rows: [Row] }> => {
      const reply = await session.read(
        rowPath(endpoint, segment) + dialect.rowQuery(endpoint, fieldset),
        subject,
      );
      const row = dialect.parseRow(model, reply.body, fieldset);
      if (!row) throw malformedReply(subject);
      return { rows: [row] };
    };
    try {
      return (await askForWholeRows(reader, model, need, send)).rows[0];
    } catch (error) {
      if (!(error instanceof UpstreamError && error.status === 404)) throw error;
    }
  }
  return null;
}

/** What the row's URL holds. Undefined if it has none, or only one that could name other rows too. */
export function segmentOf({ dialect }: RestReader, row: Row): string | undefined {
  const { key, urlKey, embeddedOnly } = row.source;
  if (embeddedOnly) return undefined;
  const value = urlKey ? shownValue(dialect, row, urlKey) : key.parts ? undefined : row.key;
  return value === undefined || value === null || !fitsInPath(String(value)) ? undefined : String(value);
}

/** A word such as `me`, which no database could take for a key of another type. */
export function isAlias(id: string): boolean {
  return /^[a-z_@~][a-z_-]{0,30}$/i.test(id);
}

/** The row that a preprocessor gives for an id that is no key. Without such a hook, some databases fail on it. */
export async function readAlias(
  reader: RestReader,
  model: Model,
  id: string,
  need: Need,
): Promise<Row | null> {
  if (!isAlias(id) || model.key.parts) return null;
  try {
    return await readSingle(reader, model, id, need);
  } catch (error) {
    if (error instanceof UpstreamError && [400, 405, 500].includes(error.status)) return null;
    throw error;
  }
}

/**
 * Picks a field that lists lack from the row's own URL, since a postprocessor may slim only lists.
 * That is a call for each row, so the others wait to see whether it was any use for the first.
 */
export async function fromOwnUrl<Value>(
  reader: RestReader,
  row: Row,
  field: StoredField,
  pick: (single: Row) => Value | undefined,
): Promise<Value | undefined> {
  const segment = segmentOf(reader, row);
  if (segment === undefined) return undefined;
  const read = async (): Promise<Value | undefined> => {
    const single = await readSingle(reader, row.source, segment, needForOne(field));
    return single?.key === row.key ? pick(single) : undefined;
  };
  const isOfUse = getOrCreate(reader.singlesCarry, field, () =>
    read().then(
      (value) => value !== undefined,
      (error: unknown) => !hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN', 'UNAUTHENTICATED'),
    ),
  );
  return (await isOfUse) ? read() : undefined;
}
