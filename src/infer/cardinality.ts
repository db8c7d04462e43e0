import type { Cardinality } from '../datamodel/graph.ts';
import { hasRepeatedIds } from './models.ts';
import type { InferredRelation } from './relations.ts';
import { areDistinct, linksOf } from './resource.ts';
import type { Warnings } from './warnings.ts';

/** As in the datamodel format, the side of a one-to-one relation that holds the foreign key is MANYTOONE. */
export function cardinalityOf(
  relation: InferredRelation,
  inverse: InferredRelation | undefined,
  warnings: Warnings,
): Cardinality {
  const { name, owner, target, toMany, localColumn } = relation;
  const guess = (cardinality: Cardinality): Cardinality => {
    // Nothing is written through a relation to rows that have no API.
    if (!target.embeddedOnly)
      warnings.add(`${owner.name}.${name}`, `Taken for ${cardinality}, which the rows do not prove`);
    return cardinality;
  };
  const links = owner.rows.flatMap((row) => linksOf(row, name).map(({ id }) => id));
  const sharesTargets = inverse ? inverse.toMany : !areDistinct(links) && !hasRepeatedIds(target);

  if (sharesTargets) return toMany ? 'MANYTOMANY' : 'MANYTOONE';
  if (toMany) return inverse ? 'ONETOMANY' : guess('ONETOMANY');
  if (localColumn) return 'MANYTOONE';
  if (inverse?.localColumn) return 'ONETOONE';
  return guess(inverse ? 'ONETOONE' : 'MANYTOONE');
}
