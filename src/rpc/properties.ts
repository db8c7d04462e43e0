import { labelOf, type Property, settingOf } from '../datamodel/graph.ts';
import type { Reader } from '../read/reader.ts';
import type { Need, Row } from '../upstream/dialects/dialect.ts';
import { Encoder } from './encode.ts';
import type { Registry } from './registry.ts';
import { readResult, requireRow } from './results.ts';
import { toValue } from './typed.ts';
import { toPayload } from './wire.ts';

export async function readProperty(
  reader: Reader,
  registry: Registry,
  row: Row,
  property: Property,
  need: Need,
): Promise<unknown> {
  const payload = await reader.payload(row, property);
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
