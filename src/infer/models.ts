import { equals } from './collection.ts';
import { modelNames } from './naming.ts';
import { inStep, type OnProgress } from './progress.ts';
import { areDistinct } from './resource.ts';
import { fieldNames, type KeyName, type Sample, servesType } from './sample.ts';
import type { Warnings } from './warnings.ts';

/** A model, as far as its sample shows it. */
export interface SampledModel extends Sample {
  name: string;
  key: string;
  parent?: SampledModel;
}

/** Names the models, and finds their keys and superclasses. A model with no known key is left out. */
export async function identifyModels(
  samples: readonly Sample[],
  warnings: Warnings,
  onProgress: OnProgress,
): Promise<SampledModel[]> {
  const names = modelNames(samples.map(({ collection }) => collection.name));
  const lineages = await inStep(
    'Looking for subclasses',
    samples,
    async (sample) => ({ sample, ancestors: await findAncestors(sample, samples) }),
    onProgress,
  );

  const models = new Map<Sample, SampledModel>();
  for (const { sample, ancestors } of lineages.sort((a, b) => a.ancestors.length - b.ancestors.length)) {
    const name = names.get(sample.collection.name) ?? sample.collection.name;
    // Models are added from the top of each hierarchy down, so the last ancestor among them is the nearest.
    const parent = [...models].findLast(([other]) => ancestors.includes(other))?.[1];
    const key: KeyName | undefined = parent ? { name: parent.key } : sample.foundKey;
    if (!key) {
      warnings.add(
        sample.collection.name,
        "Left out, the key's name was not found (write the entry by hand)",
      );
      continue;
    }
    if (key.doubt) warnings.add(`${name}.${key.name}`, key.doubt);
    sample.collection.key = key.name;
    models.set(sample, { ...sample, name, key: key.name, parent });
  }
  return [...models.values()];
}

/** A relation whose target is known. */
export interface SampledRelation {
  name: string;
  owner: SampledModel;
  target: SampledModel;
  toMany: boolean;
}

/** Whether several rows share an id, which is how a key of several columns shows. */
export function hasRepeatedIds({ rows }: Sample): boolean {
  return !areDistinct(rows.map(({ id }) => id));
}

/** The model, then its superclasses from the nearest. */
export function selfAndAncestors(model: SampledModel): SampledModel[] {
  return model.parent ? [model, ...selfAndAncestors(model.parent)] : [model];
}

/** The fields that the model does not inherit. */
export function declaredFields(model: SampledModel, member: 'attributes' | 'relationships'): string[] {
  const ancestors = selfAndAncestors(model).slice(1);
  const inherited = ancestors.flatMap((ancestor) => fieldNames(ancestor, member));
  return fieldNames(model, member).filter((name) => !inherited.includes(name));
}

/** A superclass's collection serves the rows of its subclasses, each under its own type. */
async function findAncestors(sample: Sample, samples: readonly Sample[]): Promise<Sample[]> {
  const [row] = sample.rows;
  const servesRows = async (other: Sample): Promise<boolean> => {
    const key = other.foundKey;
    if (other === sample || !row || servesType(sample, other.collection.name)) return false;
    if (servesType(other, sample.collection.name)) return true;
    if (other.isComplete || !key || !couldExtend(sample, other)) return false;
    const { rows } = await other.collection.read({ filters: [equals(key.name, row.id)], fields: [key.name] });
    return rows.some(({ type }) => type === row.type);
  };
  const found = await Promise.all(samples.map(async (other) => ((await servesRows(other)) ? [other] : [])));
  return found.flat();
}

/** It has all of the other's fields, and ids of the same kind. */
function couldExtend(sample: Sample, other: Sample): boolean {
  const isNumbered = ({ rows }: Sample): boolean => rows.every(({ id }) => /^-?\d+$/.test(id));
  const hasAll = (member: 'attributes' | 'relationships'): boolean => {
    const names = fieldNames(sample, member);
    return fieldNames(other, member).every((name) => names.includes(name));
  };
  return isNumbered(sample) === isNumbered(other) && hasAll('attributes') && hasAll('relationships');
}
