// The part of the application that the workloads read, as the check and the peers know it.

export const STACKS = ['classic', 'ng'] as const;
export type Stack = (typeof STACKS)[number];

export type ModelName = 'Person' | 'Computer' | 'Installation' | 'Team' | 'Badge' | 'Contact';

export interface Relation {
  target: ModelName;
  toMany: boolean;
  /** The target's relation that leads back, where the target holds the foreign key. */
  inverse?: string;
}

export interface Model {
  collection: string;
  /** Other JSON:API types that the collection serves. */
  subtypes?: readonly string[];
  plural: string;
  columns: Readonly<Record<string, 'String' | 'Int'>>;
  relations: Readonly<Record<string, Relation>>;
}

export const MODELS: Readonly<Record<ModelName, Model>> = {
  Person: {
    collection: 'person',
    subtypes: ['engineer'],
    plural: 'people',
    columns: { name: 'String', email: 'String', birth_date: 'String', kind: 'String' },
    relations: {
      manager: { target: 'Person', toMany: false },
      badge: { target: 'Badge', toMany: false, inverse: 'person' },
      reports: { target: 'Person', toMany: true, inverse: 'manager' },
      computers: { target: 'Computer', toMany: true, inverse: 'owner' },
    },
  },
  Computer: {
    collection: 'computer',
    plural: 'computers',
    columns: { name: 'String', vendor: 'String', price: 'String', memory_gb: 'Int', purchased_at: 'String' },
    relations: {
      owner: { target: 'Person', toMany: false },
      installations: { target: 'Installation', toMany: true, inverse: 'computer' },
    },
  },
  Installation: {
    collection: 'installation',
    plural: 'installations',
    columns: { program: 'String', version: 'String' },
    relations: { computer: { target: 'Computer', toMany: false } },
  },
  Team: {
    collection: 'team',
    plural: 'teams',
    columns: { name: 'String' },
    relations: { members: { target: 'Person', toMany: true } },
  },
  Badge: {
    collection: 'badge',
    plural: 'badges',
    columns: { code: 'String' },
    relations: { person: { target: 'Person', toMany: false } },
  },
  Contact: {
    collection: 'contact',
    plural: 'contacts',
    columns: { name: 'String', phone: 'String', unlisted: 'Int' },
    relations: {},
  },
};

export const MODEL_NAMES = Object.keys(MODELS) as ModelName[];

export function relationOf(model: ModelName, name: string): Relation {
  const relation = MODELS[model].relations[name];
  if (!relation) throw new Error(`${model} has no relation ${name}.`);
  return relation;
}

export function foreignKeyOf(relation: string): string {
  return `${relation}_id`;
}

/** The column by which a peer finds a relation's rows. Without one, it follows the ids in the parent. */
export function childColumnOf({ toMany, inverse }: Relation): string | undefined {
  return toMany && inverse ? foreignKeyOf(inverse) : undefined;
}

/** The relations whose ids a peer needs in a row of this model. */
export function linksOf(model: ModelName): string[] {
  return Object.entries(MODELS[model].relations)
    .filter(([, relation]) => !childColumnOf(relation))
    .map(([name]) => name);
}

/** A peer's one sparse fieldset for a model. It spares the server the linkage that the peer never uses. */
export function peerFieldsOf(model: ModelName): string[] {
  return [...Object.keys(MODELS[model].columns), ...linksOf(model)];
}

export function camelCase(name: string): string {
  return name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
}
