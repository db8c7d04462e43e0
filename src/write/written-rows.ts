import type { Model } from '../datamodel/graph.ts';
import { GatewayError } from '../errors.ts';
import type { Reader } from '../read/reader.ts';
import { KEY_ONLY } from '../source/need.ts';
import type { Need, Row } from '../upstream/dialects/dialect.ts';
import type { Saved } from './entity.ts';

/**
 * A written row as the caller may read it. The write's own reply has passed no read guard, so it is not
 * used. A row that cannot be read still gives its id, and each other field says why it is missing.
 */
export async function writtenRow(
  reader: Reader,
  source: Model,
  { model, key }: Saved,
  need: Need,
): Promise<Row> {
  const bare: Row = { model, source, key, attributes: {}, relationships: {}, asked: KEY_ONLY.fields };
  if (need.fields.size === 0) return bare;
  try {
    return (await reader.row(source, key, need)) ?? bare;
  } catch (error) {
    if (error instanceof GatewayError) return bare;
    throw error;
  }
}
