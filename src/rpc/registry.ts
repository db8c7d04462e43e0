import type { Serializer } from '../config/settings.ts';
import type { Graph } from '../datamodel/graph.ts';
import { dateSerializer, dateTimeSerializer } from './date-serializers.ts';

export const INSTANCE_TAG = '__cereal_lazer_instance__';
export const CLASS_TAG = '__cereal_lazer_class__';

/** The classes that can cross RPC: the built-in ones, those in the config, and every model. */
export interface Registry {
  serializers: ReadonlyMap<string, Serializer>;
  graph: Graph;
}

const setSerializer: Serializer = {
  name: 'set',
  serialize(value) {
    if (Array.isArray(value)) return value;
    throw new TypeError('expected a list');
  },
  deserialize: (data) => data,
};

export function createRegistry(graph: Graph, custom: readonly Serializer[]): Registry {
  const all = [dateSerializer, dateTimeSerializer, setSerializer, ...custom];
  return { graph, serializers: new Map(all.map((serializer) => [serializer.name, serializer])) };
}

/** How a `Value` says what JSON cannot. */
export interface Tagged {
  _type: string;
  _value: unknown;
}

export function tagged(_type: string, _value: unknown): Tagged {
  return { _type, _value };
}

export function isTagged(value: unknown): value is Tagged {
  return typeof value === 'object' && value !== null && '_type' in value && typeof value._type === 'string';
}
