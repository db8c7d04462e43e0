import { didYouMean } from '../config/problems.ts';
import { type Key, keyColumnsOf, type Model } from '../datamodel/graph.ts';
import { parseKey, rowNotFound, splitKey } from '../datamodel/keys.ts';
import { badInput, messageOf, quote } from '../errors.ts';
import { exactInteger } from '../json.ts';
import { CLASS_TAG, INSTANCE_TAG, isTagged, type Registry, type Tagged } from './registry.ts';
import { type Packed, type PackedMap, PythonFloat } from './wire.ts';

export interface RowReference {
  model: Model;
  key: Key;
}

const BASE64 = /^([A-Za-z\d+/]{4})*([A-Za-z\d+/]{2}(==)?|[A-Za-z\d+/]{3}=?)?$/;

/** Python's own types that JSON lacks. Each gives undefined for a `_value` that is not as described. */
const PRIMITIVES = new Map<
  string,
  [expected: string, (value: unknown, encoder: Encoder) => Packed | undefined]
>([
  [
    'int',
    [
      'the digits of an integer',
      (value) => (/^-?\d+$/.test(String(value)) ? integer(BigInt(String(value))) : undefined),
    ],
  ],
  ['float', ['a number, "NaN" or "Infinity"', toFloat]],
  [
    'bytes',
    [
      'base64 text',
      (value) => (typeof value === 'string' && BASE64.test(value) ? Buffer.from(value, 'base64') : undefined),
    ],
  ],
  [
    'type',
    ['a class name', (value) => (typeof value === 'string' ? new Map([[CLASS_TAG, value]]) : undefined)],
  ],
  [
    'dict',
    [
      'a list of [key, value] pairs',
      (value, encoder) => (isPairs(value) ? encoder.dictionary(value) : undefined),
    ],
  ],
]);

/** Turns callers' values into Python's, and notes each row that they name. */
export class Encoder {
  readonly rows: RowReference[] = [];
  readonly #registry: Registry;

  constructor(registry: Registry) {
    this.#registry = registry;
  }

  encode(value: unknown): Packed {
    if (value === null || value === undefined) return null;
    if (typeof value === 'bigint') return integer(value);
    if (typeof value !== 'object' || value instanceof Uint8Array) return value as Packed;
    if (Array.isArray(value)) return value.map((item) => this.encode(item));
    return isTagged(value) ? this.#encodeTagged(value) : this.dictionary(Object.entries(value));
  }

  dictionary(entries: readonly (readonly [unknown, unknown])[]): PackedMap {
    const pairs = entries.map(([key, value]): [Packed, Packed] => [this.encode(key), this.encode(value)]);
    // With these keys a caller could name a row without its being checked.
    const reserved = pairs.find(([key]) => key === INSTANCE_TAG || key === CLASS_TAG);
    if (reserved) throw badInput(`The key ${quote(reserved[0])} is reserved. Use {_type, _value}.`);
    return new Map(pairs);
  }

  #encodeTagged(value: Tagged): Packed {
    const { _type: name, _value: data } = value;
    if (data === undefined || Object.keys(value).length > 2) {
      throw badInput(
        `A value with _type ${quote(name)} must have a _value and nothing else. For a plain dictionary, use _type "dict".`,
      );
    }
    const { serializers, graph } = this.#registry;
    const model = graph.models.get(name);
    if (model) return this.#encodeRow(model, data);
    const serializer = serializers.get(name);
    if (serializer) return instance(name, this.encode(attempt(value, () => serializer.serialize(data))));

    const primitive = PRIMITIVES.get(name);
    if (!primitive) {
      const hint = didYouMean(name, [...serializers.keys(), ...graph.models.keys(), ...PRIMITIVES.keys()]);
      throw badInput(
        `No serializer is registered for _type ${quote(name)}; the config's \`serializers\` can add one.${hint}`,
      );
    }
    const [expected, convert] = primitive;
    const packed = convert(data, this);
    if (packed === undefined) throw badInput(`${quote(data)} is not a valid ${name}: expected ${expected}.`);
    return packed;
  }

  #encodeRow(model: Model, id: unknown): Packed {
    if (typeof id === 'object')
      throw badInput(`For ${model.name}, the _value is a row's id, but got ${quote(id)}.`);
    const key = parseKey(model, String(id));
    if (key === undefined) throw rowNotFound(model, String(id));
    this.rows.push({ model, key });
    // flask-restless-datamodel takes a falsy key for a new row, so zero goes as text.
    const values = splitKey(model, key);
    const entries = keyColumnsOf(model).map(({ wireName, type }, index): [Packed, Packed] => [
      wireName,
      key === '0' ? key : this.encode(values[index] === null ? null : type.toWire(values[index])),
    ]);
    return instance(model.name, new Map(entries));
  }
}

function instance(name: string, data: Packed): Packed {
  return new Map([[INSTANCE_TAG, [name, data]]]);
}

function attempt({ _type, _value }: Tagged, serialize: () => unknown): unknown {
  try {
    return serialize();
  } catch (error) {
    throw badInput(`${quote(_value)} is not a valid ${_type}: ${messageOf(error)}.`);
  }
}

function integer(value: bigint): Packed {
  if (value >= -(2n ** 63n) && value < 2n ** 64n) return exactInteger(value);
  throw badInput(`${quote(value)} does not fit in the 64 bits that MessagePack has for an integer.`);
}

function toFloat(value: unknown): Packed | undefined {
  return typeof value === 'number' || /^(NaN|-?Infinity)$/.test(String(value))
    ? new PythonFloat(Number(value))
    : undefined;
}

function isPairs(value: unknown): value is [unknown, unknown][] {
  return Array.isArray(value) && value.every((pair) => Array.isArray(pair) && pair.length === 2);
}
