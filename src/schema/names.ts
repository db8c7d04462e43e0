import { getOrCreate } from '../collections.ts';
import type { Config } from '../config/settings.ts';
import type { Warn } from '../datamodel/draft.ts';
import {
  type Field,
  type Graph,
  labelOf,
  type Method,
  type Model,
  type Parameter,
  type Relation,
} from '../datamodel/graph.ts';
import { camelCase, lowerFirst, pluralOf, upperFirst, validName } from './inflection.ts';
import { Namespace } from './namespace.ts';

const SCALARS = 'ID Int Float Boolean String BigInt Decimal Date Time DateTime Duration JSON'.split(' ');
const FIXED_TYPES =
  'Query Mutation Subscription Value Direction PageInfo SaveInput SaveResult _Any _Entity _Service'.split(
    ' ',
  );

/** Every generated name is spelled here. `*` is the model's type name. */
const TYPE_NAMES = {
  interface: 'Any*',
  filter: '*Filter',
  listFilter: '*ListFilter',
  relationFilter: '*RelationFilter',
  order: '*Order',
  input: '*Input',
  link: '*Link',
  links: '*Links',
  save: '*Save',
  connection: '*Connection',
  edge: '*Edge',
  column: '*Column',
  aggregate: '*Aggregate',
  group: '*Group',
  sums: '*Sums',
  averages: '*Averages',
  values: '*Values',
} as const;

interface Nouns {
  type: string;
  plural: string;
}

const QUERY_NAMES = {
  byId: ({ type }: Nouns) => lowerFirst(type),
  list: ({ plural }: Nouns) => plural,
  first: ({ type }: Nouns) => `first${upperFirst(type)}`,
  last: ({ type }: Nouns) => `last${upperFirst(type)}`,
  one: ({ type }: Nouns) => `one${upperFirst(type)}`,
  count: ({ plural }: Nouns) => `${plural}Count`,
  connection: ({ plural }: Nouns) => `${plural}Connection`,
  aggregate: ({ plural }: Nouns) => `${plural}Aggregate`,
  grouped: ({ plural }: Nouns) => `${plural}Grouped`,
};

const MUTATION_NAMES = {
  create: ({ type }: Nouns) => `create${upperFirst(type)}`,
  update: ({ type }: Nouns) => `update${upperFirst(type)}`,
  delete: ({ type }: Nouns) => `delete${upperFirst(type)}`,
  updateMany: ({ plural }: Nouns) => `update${upperFirst(plural)}`,
  deleteMany: ({ plural }: Nouns) => `delete${upperFirst(plural)}`,
};

type Rules = Record<string, (nouns: Nouns) => string>;

/** The GraphQL name of everything in a graph. All are settled up front, so none depends on what is built first. */
export class Names {
  readonly #warn: Warn;
  readonly #spell: (name: string) => string;
  readonly #types: Namespace;
  readonly #names = new Map<object, Map<string, string>>();

  constructor({ models }: Graph, naming: Config['naming'], warn: Warn) {
    this.#warn = warn;
    this.#spell = naming === 'preserve' ? validName : camelCase;
    this.#types = new Namespace(
      [...FIXED_TYPES, ...SCALARS, ...SCALARS.map((name) => `${name}Filter`)],
      warn,
    );

    const claims = [...models.values()].map((model) => ({
      owner: model,
      name: validName(model.name),
      original: model.name,
      label: `The model ${model.name}`,
    }));
    const typeNames = this.#types.claimAll(claims);
    for (const [model, name] of typeNames) this.#set(model, 'object', name);
    for (const [model, name] of typeNames) {
      for (const [role, pattern] of Object.entries(TYPE_NAMES)) {
        this.#set(
          model,
          role,
          this.#types.claim(pattern.replace('*', name), `The ${role} type of ${model.name}`),
        );
      }
    }

    const ordered = [...typeNames.keys()];
    this.#nameRootFields(ordered, 'query', QUERY_NAMES, new Namespace(['_entities', '_service'], warn));
    const mutations = new Namespace(['save'], warn);
    this.#nameRootFields(ordered, 'mutation', MUTATION_NAMES, mutations);
    for (const model of ordered) this.#nameMethods(model, naming, mutations);

    const fieldSpaces = new Map<Model | undefined, Namespace>([
      [undefined, new Namespace(['id', 'and', 'or', 'not'], warn)],
    ]);
    // The graph lists every parent before its subclasses.
    for (const model of models.values())
      fieldSpaces.set(model, this.#nameFields(model, fieldSpaces.get(model.parent)?.extend()));
  }

  type(model: Model, role: keyof typeof TYPE_NAMES | 'object' = 'object'): string {
    return this.#get(model, role);
  }

  query(model: Model, role: keyof typeof QUERY_NAMES): string {
    return this.#get(model, `query.${role}`);
  }

  mutation(model: Model, role: keyof typeof MUTATION_NAMES): string {
    return this.#get(model, `mutation.${role}`);
  }

  /** A hidden field has no GraphQL name, and goes by its own in messages. */
  readonly field = (field: Field): string => this.#names.get(field)?.get('field') ?? field.name;

  count(relation: Relation): string {
    return this.#get(relation, 'count');
  }

  method(method: Method): string {
    return this.#get(method, 'mutation');
  }

  readonly parameter = (parameter: Parameter): string => this.#get(parameter, 'argument');

  /** Enums are named last, after every model's types. */
  claimType(wanted: string, label: string): string {
    return this.#types.claim(wanted, label);
  }

  #nameRootFields(models: readonly Model[], root: string, rules: Rules, space: Namespace): void {
    for (const [role, rule] of Object.entries(rules)) {
      for (const model of models) {
        const type = this.type(model);
        const english = pluralOf(lowerFirst(type));
        const plural = model.plural ?? (english === lowerFirst(type) ? `all${upperFirst(type)}` : english);
        this.#set(
          model,
          `${root}.${role}`,
          space.claim(rule({ type, plural }), `The ${role} ${root} of ${model.name}`),
        );
      }
    }
  }

  #nameMethods(model: Model, naming: Config['naming'], mutations: Namespace): void {
    const prefix = lowerFirst(this.type(model));
    for (const method of model.methods.values()) {
      if (method.hidden) continue;
      const name =
        naming === 'preserve'
          ? `${prefix}_${validName(method.name)}`
          : prefix + upperFirst(camelCase(method.name));
      this.#set(method, 'mutation', mutations.claim(name, labelOf(method)));
      const claims = method.parameters.map((owner) => ({
        owner,
        name: this.#spell(owner.name),
        original: owner.name,
        label: `The parameter ${owner.name} of ${labelOf(method)}`,
      }));
      for (const [parameter, argument] of new Namespace(
        ['id', 'extraArgs', 'extraKwargs'],
        this.#warn,
      ).claimAll(claims)) {
        this.#set(parameter, 'argument', argument);
      }
    }
  }

  #nameFields(model: Model, space = new Namespace([], this.#warn)): Namespace {
    const own = [...model.fields.values()].filter((field) => field.model === model && !field.hidden);
    const isId = (field: Field): boolean => field === model.key && this.#spell(field.name) === 'id';
    if (isId(model.key)) this.#set(model.key, 'field', 'id');
    const claims = own
      .filter((field) => !isId(field))
      .map((owner) => ({
        owner,
        name: this.#spell(owner.name),
        original: owner.name,
        label: labelOf(owner),
      }));
    const named = space.claimAll(claims);
    for (const [field, name] of named) this.#set(field, 'field', name);
    for (const [field, name] of named) {
      if (field.kind === 'relation' && field.toMany)
        this.#set(field, 'count', space.claim(`${name}Count`, `The count of ${labelOf(field)}`));
    }
    return space;
  }

  #set(owner: object, role: string, name: string): void {
    getOrCreate(this.#names, owner, () => new Map()).set(role, name);
  }

  #get(owner: object, role: string): string {
    const name = this.#names.get(owner)?.get(role);
    if (name === undefined) throw new TypeError(`No ${role} name was given out for this.`);
    return name;
  }
}
