import { getOrCreate } from '../collections.ts';
import type { Hint, Key, Model } from '../datamodel/graph.ts';
import { rowNotFound } from '../datamodel/keys.ts';
import { GatewayError, hasCode } from '../errors.ts';
import type { Reader } from '../read/reader.ts';
import { KEY_ONLY } from '../source/need.ts';
import type { Need, Row } from '../upstream/dialects/dialect.ts';
import { Decoder } from './decode.ts';
import type { RowReference } from './encode.ts';
import type { Registry } from './registry.ts';
import { fromValue } from './typed.ts';
import { fromPayload, type Packed } from './wire.ts';

/** Reads rows as the caller, since the RPC routes run no guard. A row that cannot be seen is NOT_FOUND. */
export async function requireRow(reader: Reader, { model, key }: RowReference): Promise<Row> {
  const row = await reader.row(model, key, KEY_ONLY);
  if (row) return row;
  throw rowNotFound(model, key);
}

export interface Expected {
  hint: Hint;
  /** What is selected of any rows in the result. */
  need: Need;
  label: string;
  setting: string;
}

/** The result as the caller may see it: each row in it is read again from its own endpoint. */
export async function readResult(
  reader: Reader,
  registry: Registry,
  payload: string,
  expected: Expected,
): Promise<unknown> {
  const { packed, references } = unpack(registry, payload, expected.label);
  const rows = new Map<Model, Map<Key, Row | null>>();
  const load = async ({ model, key }: RowReference): Promise<unknown> =>
    getOrCreate(rows, model, () => new Map()).set(key, await reader.row(model, key, expected.need));
  await Promise.all(
    references.map((reference) =>
      load(reference).catch((error: unknown) => {
        if (!hasCode(error, 'FORBIDDEN', 'UNAUTHENTICATED')) throw error;
        throw new GatewayError(
          error.code,
          `${expected.label} ran, but returned a row that the caller may not read. ${error.message}`,
        );
      }),
    ),
  );
  const rowFor = ({ model, key }: RowReference): Row | null => rows.get(model)?.get(key) ?? null;
  const value = new Decoder(registry, (reference) => rowFor(reference) !== null).decode(packed);
  return fromValue(expected.hint, value, { ...expected, registry, rowFor });
}

function unpack(
  registry: Registry,
  payload: string,
  label: string,
): { packed: Packed; references: RowReference[] } {
  try {
    const packed = fromPayload(payload);
    const references: RowReference[] = [];
    new Decoder(registry, (reference) => references.push(reference) > 0).decode(packed);
    return { packed, references };
  } catch {
    throw new GatewayError('UPSTREAM_ERROR', `${label} ran, but its result is not valid MessagePack.`);
  }
}
