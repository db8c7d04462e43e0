import { getOrCreate } from '../../collections.ts';
import type { Property } from '../../datamodel/graph.ts';
import { within } from '../../errors.ts';
import type { Reader } from '../../read/reader.ts';
import { packProperty } from '../../rpc/properties.ts';
import type { Registry } from '../../rpc/registry.ts';
import { placeOf } from '../blame.ts';
import type { Bodies } from '../bodies.ts';
import type { Draft } from '../draft.ts';
import type { Entity } from '../entity.ts';
import { failureAt } from '../report.ts';

/** The RPC payload of each property that is set. */
export type Payloads = ReadonlyMap<Entity, ReadonlyMap<Property, string>>;

/** A new row's properties go in its create where they can, so that the create's guards are the ones to judge. */
export function declareProperties(entities: readonly Entity[], { propertyInCreate }: Bodies): void {
  if (propertyInCreate === 'refused') return;
  for (const entity of entities) {
    if (!entity.isNew || entity.properties.size === 0) continue;
    const overRpc = new Map(entity.properties);
    for (const [property, value] of entity.properties) {
      if (propertyInCreate === 'set' && !isPlainJson(property, value)) continue;
      entity.put('declared', property, value);
      if (propertyInCreate === 'set') overRpc.delete(property);
    }
    entity.properties = overRpc;
  }
}

function isPlainJson({ hint }: Property, value: unknown): boolean {
  if (hint.kind === 'builtIn') return ['int', 'float', 'str', 'bool'].includes(hint.name);
  return value === null || (hint.kind === 'any' && typeof value !== 'object');
}

export async function packProperties(
  reader: Reader,
  registry: Registry,
  { entities, nameOf }: Draft,
): Promise<Payloads> {
  const payloads = new Map<Entity, Map<Property, string>>();
  const packing = entities.flatMap((entity) =>
    [...entity.properties].map(async ([property, value]) => {
      const payload = await packProperty(reader, registry, property, value).catch((error: unknown) => {
        throw failureAt(entity.path, within(placeOf(entity, property, nameOf), error));
      });
      getOrCreate(payloads, entity, () => new Map()).set(property, payload);
    }),
  );
  await Promise.all(packing);
  return payloads;
}
