import type { Cardinality } from '../datamodel/graph.ts';
import type { InferredRelation } from './relations.ts';
import { linksOf } from './resource.ts';
import type { Warnings } from './warnings.ts';

/** As in the datamodel format, the side of a one-to-one relation that holds the foreign key is MANYTOONE. */
export function cardinalityOf(
  relation: InferredRelation,
  inverse: InferredRelation | undefined,
  warnings: Warnings,
): Cardinality {
  const { name, owner, toMany, localColumn } = relation;
  const guess = (cardinality: Cardinality): Cardinality => {
    warnings.add(`${owner.name}.${name}`, `Taken for ${cardinality}, which the rows do not prove`);
    return cardinality;
  };
  const links = owner.rows.flatMap((row) => linksOf(row, name).map(({ id }) => id));
  const sharesTargets = inverse ? inverse.toMany : new Set(links).size < links.length;

  if (sharesTargets) return toMany ? 'MANYTOMANY' : 'MANYTOONE';
  if (toMany) return inverse ? 'ONETOMANY' : guess('ONETOMANY');
  if (localColumn) return 'MANYTOONE';
  if (inverse?.localColumn) return 'ONETOONE';
  return guess(inverse ? 'ONETOONE' : 'MANYTOONE');
}
