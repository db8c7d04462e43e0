import { hasField, type StoredField } from '../../datamodel/graph.ts';
import { GatewayError, quote } from '../../errors.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { needForOne } from '../need.ts';
import type { RestReader } from './reader.ts';

/** Where an endpoint always gives whole rows, a partial one did not come from it. */
export function isCopy({ dialect }: RestReader, row: Row): boolean {
  return row.asked !== undefined && !dialect.abilities.sparseFields;
}

/** The same row, read from an endpoint that has the field. */
export async function withField(reader: RestReader, row: Row, field: StoredField): Promise<Row> {
  const endpoint = hasField(row.source, field) ? row.source : row.model;
  if (endpoint.embeddedOnly) return row;
  const { rows } = isCopy(reader, row) ? reader.withoutCopies() : reader;
  const loaded = await rows.one(endpoint, row.key, needForOne(field));
  if (loaded) return loaded;
  throw new GatewayError(
    'NOT_FOUND',
    `${endpoint.name} ${quote(row.key)} is gone, or the caller may not read it.`,
  );
}
