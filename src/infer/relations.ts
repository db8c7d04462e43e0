import { isPresent, unique } from '../collections.ts';
import { notNull, someRelated } from './collection.ts';
import { type ForeignKey, findForeignKey } from './foreign-keys.ts';
import { declaredFields, type SampledModel, selfAndAncestors } from './models.ts';
import { isToMany, linksOf } from './resource.ts';
import type { Warnings } from './warnings.ts';

export interface SampledRelation {
  name: string;
  owner: SampledModel;
  target: SampledModel;
  toMany: boolean;
}

export interface InferredRelation extends SampledRelation, ForeignKey {}

/** The relations that the model declares. One that could not be followed correctly is left out. */
export async function inferRelations(
  owner: SampledModel,
  models: readonly SampledModel[],
  warnings: Warnings,
): Promise<InferredRelation[]> {
  const infer = async (name: string): Promise<InferredRelation | undefined> => {
    const warn = (doubt: string): undefined => void warnings.add(`${owner.name}.${name}`, doubt);
    const types = unique(owner.rows.flatMap((row) => linksOf(row, name).map(({ type }) => type)));
    if (types.length === 0) return warn('Left out, no row was seen with a link to show where it leads');

    const toMany = isToMany(owner.rows, name);
    const linked = models.filter(({ collection }) => types.includes(collection.name));
    const target = await findTarget({ name, owner, toMany }, linked);
    if (!target) return warn('Left out with the model that it leads to');

    const relation = { name, owner, target, toMany };
    if (toMany) return relation;
    const foreignKey = await findForeignKey(relation, warn);
    return foreignKey && { ...relation, ...foreignKey };
  };
  return (await Promise.all(declaredFields(owner, 'relationships').map(infer))).filter(isPresent);
}

/** Links to trucks alone may belong to a relation to vehicles. If so, it cannot be filtered by a truck's column. */
async function findTarget(
  { name, owner, toMany }: Omit<SampledRelation, 'target'>,
  linked: readonly SampledModel[],
): Promise<SampledModel | undefined> {
  const [lineage = [], ...others] = linked.map(selfAndAncestors);
  for (const model of lineage.filter((candidate) => others.every((other) => other.includes(candidate)))) {
    if (!model.parent) return model;
    const [column] = declaredFields(model, 'attributes');
    if (column && (await owner.collection.accepts(someRelated(name, toMany, notNull(column))))) return model;
  }
  return undefined;
}
