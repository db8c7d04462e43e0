import { labelOf, type Property, settingOf } from '../datamodel/graph.ts';
import type { Reader } from '../source/rest/reader.ts';
import type { Need, Row } from '../upstream/dialect.ts';
import { getProperty } from '../upstream/rpc-routes.ts';
import { Encoder } from './encode.ts';
import type { Registry } from './registry.ts';
import { readResult, requireRow } from './results.ts';
import { toValue } from './typed.ts';
import { toPayload } from './wire.ts';

/** One call for each row: the upstream has no way to batch properties. */
export async function readProperty(
  reader: Reader,
  registry: Registry,
  row: Row,
  property: Property,
  need: Need,
): Promise<unknown> {
  const { key } = await requireRow(reader, { model: row.source, key: row.key });
  const payload = await getProperty(reader.session, { model: property.model, key, name: property.name });
  const expected = {
    hint: property.hint,
    need,
    label: labelOf(property),
    setting: settingOf(property, 'hint'),
  };
  return readResult(reader, registry, payload, expected);
}

/** The payload that sets a property, once the caller is known to see every row in the value. */
export async function packProperty(
  reader: Reader,
  registry: Registry,
  property: Property,
  given: unknown,
): Promise<string> {
  const encoder = new Encoder(registry);
  const payload = toPayload(encoder.encode(toValue(property.hint, given, registry)));
  await Promise.all(encoder.rows.map((reference) => requireRow(reader, reference)));
  return payload;
}
