import { keyColumnsOf, type Model } from '../datamodel/graph.ts';
import { keyInObject } from '../datamodel/keys.ts';
import type { RowReference } from './encode.ts';
import { CLASS_TAG, INSTANCE_TAG, type Registry, tagged } from './registry.ts';
import { fromPayload, type Packed, type PackedMap, PythonFloat } from './wire.ts';

/** Turns Python's values into callers'. A row is reduced to its id, and is null unless `mayShow` allows it. */
export class Decoder {
  readonly #registry: Registry;
  readonly #mayShow: (row: RowReference) => boolean;

  constructor(registry: Registry, mayShow: (row: RowReference) => boolean) {
    this.#registry = registry;
    this.#mayShow = mayShow;
  }

  decode(packed: Packed): unknown {
    if (typeof packed === 'bigint') return tagged('int', String(packed));
    if (typeof packed === 'number') return Number.isFinite(packed) ? packed : tagged('float', String(packed));
    if (packed instanceof PythonFloat) return tagged('float', packed.value);
    if (packed instanceof Uint8Array) return tagged('bytes', Buffer.from(packed).toString('base64'));
    if (Array.isArray(packed)) return packed.map((item) => this.decode(item));
    if (!(packed instanceof Map)) return packed;

    const instance = packed.get(INSTANCE_TAG);
    if (Array.isArray(instance) && typeof instance[0] === 'string')
      return this.#decodeInstance(instance[0], instance[1] ?? null);
    const className = packed.get(CLASS_TAG);
    return typeof className === 'string' ? tagged('type', className) : this.#decodeDictionary(packed);
  }

  #decodeDictionary(map: PackedMap): unknown {
    const entries = [...map].map(([key, value]) => [this.decode(key), this.decode(value)] as const);
    const isPlain = entries.every(([key]) => typeof key === 'string' && key !== '_type');
    return isPlain ? Object.fromEntries(entries) : tagged('dict', entries);
  }

  #decodeInstance(name: string, data: Packed): unknown {
    const { graph, serializers } = this.#registry;
    const model = graph.models.get(name);
    if (model) return this.#decodeRow(model, data);
    if (graph.withheld.has(name)) return tagged(name, null);

    const raw = this.decode(isNaive(data) ? unpackNaive(data) : data);
    try {
      const serializer = serializers.get(name);
      return tagged(name, serializer ? serializer.deserialize(raw) : raw);
    } catch {
      // The method has run, so its result is worth more raw than lost.
      return tagged(name, raw);
    }
  }

  #decodeRow(model: Model, data: Packed): unknown {
    const values = new Map(keyColumnsOf(model).map(({ wireName }) => [wireName, valueIn(data, wireName)]));
    const key = keyInObject(model, Object.fromEntries(values));
    if (key === undefined) return tagged(model.name, null);
    const id = model.key.parts ? key : values.get(model.key.wireName);
    return this.#mayShow({ model, key }) ? tagged(model.name, typeof id === 'number' ? id : key) : null;
  }
}

/** A row that was never saved has null for its key. */
function valueIn(row: Packed, name: string): Packed | undefined {
  return (row instanceof Map ? row.get(name) : undefined) ?? undefined;
}

function isNaive(data: Packed): data is PackedMap {
  return data instanceof Map && data.has('class_name') && data.get('attributes') instanceof Map;
}

/** `serialize_naively` packs each attribute and item into a payload of its own. */
function unpackNaive(data: PackedMap): PackedMap {
  const unpack = (payload: Packed): Packed => (typeof payload === 'string' ? fromPayload(payload) : payload);
  const [attributes, items] = [data.get('attributes'), data.get('iterable')];
  const unpacked = new Map(data);
  if (attributes instanceof Map)
    unpacked.set('attributes', new Map([...attributes].map(([name, value]) => [name, unpack(value)])));
  if (Array.isArray(items)) unpacked.set('iterable', items.map(unpack));
  return unpacked;
}
