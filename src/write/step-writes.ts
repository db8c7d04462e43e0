import type { Column, Key, Relation } from '../datamodel/graph.ts';
import { Blank, type Bodies, nameOfKey, type RowName, type RowWrite, toWire } from './bodies.ts';
import type { Entity } from './entity.ts';
import { mayOrphan } from './preflight/links.ts';
import type { PropertyStep, RowStep } from './steps.ts';

/** What a step writes on its row. `nameOf` gives a row's name, which for a new row may have blanks. */
export function rowWrite(step: RowStep, bodies: Bodies, nameOf: (entity: Entity) => RowName): RowWrite {
  const { entity, isMain } = step;
  const links = new Map<Relation, RowName | null | RowName[]>();
  const foreignKeys = new Map<Relation, null>();
  for (const [relation, targets] of step.members) links.set(relation, targets.map(nameOf));
  for (const [relation, target] of step.links) {
    if (target || entity.isNew || !bodies.hasLinkUrls || !mayOrphan(relation)) {
      links.set(relation, target && nameOf(target));
      continue;
    }
    // The column clears the link. The relationship stays as it is, there for guards that go by its name.
    foreignKeys.set(relation, null);
    const parent = entity.before.get(relation) as Key | null | undefined;
    if (parent) links.set(relation, nameOfKey(relation.target, parent));
  }
  if (!isMain) return { values: step.columns, links, foreignKeys };

  const sums = [...entity.increments].map(([column, amount]): [Column, unknown] => [
    column,
    new Blank({ column: column.wireName, add: String(toWire(column, amount)) }),
  ]);
  return {
    values: sums.length > 0 ? new Map([...step.columns, ...sums]) : step.columns,
    links,
    foreignKeys,
    touched: entity.touched,
    extra: Object.fromEntries([...entity.declared].map(([{ name }, value]) => [name, value])),
  };
}

/** A field that no model has. An update with it runs the guards, and is then refused before it writes. */
export const GUARDS_ONLY = 'restless_graphql_guards_only';

/** The RPC route that sets a property runs no update guard, so this update shows it to them first. */
export function guardsOnlyWrite({ entity, property }: PropertyStep): RowWrite {
  return { extra: { [property.name]: entity.properties.get(property), [GUARDS_ONLY]: true } };
}
