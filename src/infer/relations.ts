import { isPresent, unique } from '../collections.ts';
import { notNull, someRelated } from './collection.ts';
import { type ForeignKey, findForeignKey } from './foreign-keys.ts';
import { declaredFields, type SampledModel, type SampledRelation, selfAndAncestors } from './models.ts';
import { likeness } from './naming.ts';
import { isToMany, linksOf } from './resource.ts';
import { fieldNames } from './sample.ts';
import type { Warnings } from './warnings.ts';

export interface InferredRelation extends SampledRelation, ForeignKey {}

type Unplaced = Omit<SampledRelation, 'target'>;

/** The relations that the model declares. One that could not be followed correctly is left out. */
export async function inferRelations(
  owner: SampledModel,
  models: readonly SampledModel[],
  warnings: Warnings,
): Promise<InferredRelation[]> {
  const infer = async (name: string): Promise<InferredRelation | undefined> => {
    const warn = (doubt: string): undefined => void warnings.add(`${owner.name}.${name}`, doubt);
    const unplaced = { name, owner, toMany: isToMany(owner.rows, name) };
    const types = unique(owner.rows.flatMap((row) => linksOf(row, name).map(({ type }) => type)));
    const linked = models.filter(({ collection }) => types.includes(collection.name));
    const target = await (types.length > 0 ? findTarget(unplaced, linked) : guessTarget(unplaced, models));
    if (!target) {
      return types.length > 0
        ? warn('Left out with the model that it leads to')
        : warn('Left out, no row was seen with a link to show where it leads');
    }
    if (types.length === 0) warn('Taken to lead to the model of that name, as no row was seen with a link');

    const relation = { ...unplaced, target };
    if (relation.toMany) return relation;
    const foreignKey = await findForeignKey(relation, warn);
    return foreignKey && { ...relation, ...foreignKey };
  };
  return (await Promise.all(declaredFields(owner, 'relationships').map(infer))).filter(isPresent);
}

/** Links to trucks alone may belong to a relation to vehicles. If so, it cannot be filtered by a truck's column. */
async function findTarget(
  relation: Unplaced,
  linked: readonly SampledModel[],
): Promise<SampledModel | undefined> {
  const [lineage = [], ...others] = linked.map(selfAndAncestors);
  for (const model of lineage.filter((candidate) => others.every((other) => other.includes(candidate)))) {
    if (!model.parent) return model;
    const [column] = declaredFields(model, 'attributes');
    if (column && (await leadsToColumns(relation, [column]))) return model;
  }
  return undefined;
}

/** With no link to follow: the one model that is named like the relation, and whose columns it can filter by. */
async function guessTarget(
  relation: Unplaced,
  models: readonly SampledModel[],
): Promise<SampledModel | undefined> {
  for (const degree of [2, 1]) {
    const named = models.filter(
      (model) => !model.embeddedOnly && likeness(model.name, relation.name) === degree,
    );
    const fits = await Promise.all(
      named.map(async (model) => {
        const names = unique([model.key, ...fieldNames(model, 'attributes')]);
        return leadsToColumns(relation, await model.collection.storedAmong(names, model.rows));
      }),
    );
    const [target, ...others] = named.filter((_, index) => fits[index]);
    if (target) return others.length === 0 ? target : undefined;
  }
  return undefined;
}

function leadsToColumns({ name, owner, toMany }: Unplaced, columns: readonly string[]): Promise<boolean> {
  return owner.collection.accepts(...columns.map((column) => someRelated(name, toMany, notNull(column))));
}
