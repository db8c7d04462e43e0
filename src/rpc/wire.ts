import { decode, encode } from '@msgpack/msgpack';
import { exactInteger } from '../json.ts';

/** A number that Python must receive as a float even when it is whole. */
export class PythonFloat {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

/** A Python value as MessagePack carries it. Dictionaries are maps, since their keys need not be strings. */
export type Packed =
  null | boolean | number | bigint | string | Uint8Array | PythonFloat | Packed[] | PackedMap;
export type PackedMap = Map<Packed, Packed>;

const DEEPEST = 200;

/** The library refuses the key `__proto__`, so each key of text gets one character in front for a while. */
const MARKING_KEY_DECODER = {
  canBeCached: () => true,
  decode: (bytes: Uint8Array, start: number, length: number) =>
    `:${Buffer.from(bytes.buffer, bytes.byteOffset + start, length).toString()}`,
};

export function toPayload(value: Packed): string {
  return Buffer.concat(chunksOf(value)).toString('hex');
}

/** Throws on anything but one whole MessagePack value in hex. */
export function fromPayload(hex: string): Packed {
  const bytes = Buffer.from(hex, 'hex');
  if (bytes.length * 2 !== hex.length) throw new RangeError('The payload is not hexadecimal.');
  // The library makes objects, so each key is swapped for a place in this list, and swapped back after.
  const keys: unknown[] = [];
  const decoded = decode(bytes, {
    useBigInt64: true,
    maxArrayLength: bytes.length,
    maxMapLength: bytes.length,
    keyDecoder: MARKING_KEY_DECODER,
    mapKeyConverter: (key) => keys.push(typeof key === 'string' ? key.slice(1) : key) - 1,
  });
  const restore = (value: unknown, depth: number): Packed => {
    if (depth > DEEPEST) throw new RangeError('The payload is nested too deeply.');
    if (typeof value === 'bigint') return exactInteger(value);
    if (typeof value === 'number' && Number.isInteger(value) && !Number.isSafeInteger(value))
      return new PythonFloat(value);
    if (value === null || typeof value !== 'object' || value instanceof Uint8Array) return value as Packed;
    if (Array.isArray(value)) return value.map((item) => restore(item, depth + 1));
    if (Object.getPrototypeOf(value) !== Object.prototype)
      throw new RangeError('The payload holds an extension type.');
    return new Map(
      Object.entries(value).map(([place, item]) => [
        restore(keys[Number(place)], depth + 1),
        restore(item, depth + 1),
      ]),
    );
  };
  return restore(decoded, 0);
}

/** The library can force floats only for a whole document, so containers are framed here and it encodes the leaves. */
function chunksOf(value: Packed, chunks: Uint8Array[] = []): Uint8Array[] {
  if (Array.isArray(value)) {
    chunks.push(header(0x90, 0xdd, value.length));
    for (const item of value) chunksOf(item, chunks);
  } else if (value instanceof Map) {
    chunks.push(header(0x80, 0xdf, value.size));
    for (const entry of value) for (const part of entry) chunksOf(part, chunks);
  } else if (value instanceof PythonFloat) {
    chunks.push(encode(value.value, { forceIntegerToFloat: true, initialBufferSize: 16 }));
  } else {
    chunks.push(encode(value, { useBigInt64: typeof value === 'bigint', initialBufferSize: 16 }));
  }
  return chunks;
}

function header(shortTag: number, longTag: number, length: number): Uint8Array {
  if (length < 16) return Uint8Array.of(shortTag | length);
  const bytes = Buffer.alloc(5, longTag);
  bytes.writeUInt32BE(length, 1);
  return bytes;
}
