import { getOrCreate, groupBy } from '../../collections.ts';
import type { Config } from '../../config/settings.ts';
import type { Warn } from '../../datamodel/draft.ts';
import {
  type Column,
  columnsOf,
  type Field,
  familyOf,
  type Graph,
  labelOf,
  type Method,
  type Model,
  type Parameter,
  type Relation,
} from '../../datamodel/graph.ts';
import { ROW_ID } from '../values/ids.ts';
import { camelCase, lowerFirst, pluralOf, upperFirst, validName } from './inflection.ts';
import {
  FIRST_NAMES,
  FIXED_TYPES,
  LATER_NAMES,
  LATER_TYPES,
  type MutationRole,
  type NameRules,
  type QueryRole,
  type RelationRole,
  type TypeRole,
} from './name-rules.ts';
import { type Claim, Namespace } from './namespace.ts';

/** Columns of one Python enum share one type. */
export function enumIdentity(column: Column): string {
  return JSON.stringify(column.enum);
}

/** Release 0.1 left these out, so their names give way to those that it had. */
function isLateModel({ key, embeddedOnly }: Model): boolean {
  return embeddedOnly || key.parts !== undefined;
}

function isLateField(field: Field): boolean {
  return field.kind === 'relation' ? isLateModel(field.target) : field.model.inputs.has(field.name);
}

/** The GraphQL name of everything in a graph. All are settled up front, so none depends on what is built first. */
export class Names {
  readonly #warn: Warn;
  readonly #config: Config;
  readonly #spell: (name: string) => string;
  readonly #spaces: Record<'type' | 'query' | 'mutation', Namespace>;
  readonly #fieldSpaces = new Map<Model, Namespace>();
  readonly #names = new Map<object | string, Map<string, string>>();

  constructor(graph: Graph, config: Config, warn: Warn) {
    const forRelay = (name: string): string[] => (config.relay ? [name] : []);
    this.#warn = warn;
    this.#config = config;
    this.#spell = config.naming === 'preserve' ? validName : camelCase;
    this.#spaces = {
      type: new Namespace([...FIXED_TYPES, ...forRelay('Node')], warn),
      query: new Namespace(['_entities', '_service', ...forRelay('node')], warn),
      mutation: new Namespace(['save'], warn),
    };
    // The graph lists every parent before its subclasses.
    const models = [...graph.models.values()];
    for (const model of models)
      this.#fieldSpaces.set(model, new Namespace(['id', 'and', 'or', 'not', ...forRelay(ROW_ID)], warn));

    const ordered = [models.filter((model) => !isLateModel(model)), models.filter(isLateModel)].flatMap(
      (batch) => this.#nameModels(batch),
    );
    for (const late of [false, true]) for (const model of models) this.#nameFields(model, late);
    this.#applyRules(ordered, LATER_NAMES);
    for (const model of models) this.#nameRelations(ownFieldsOf(model), LATER_NAMES);
    for (const [model, space] of this.#fieldSpaces)
      this.#set(model, 'search', space.claim('search', `The search filter of ${model.name}`));
    for (const name of LATER_TYPES)
      this.#set(name, 'type', this.#spaces.type.claim(name, `The type ${name}`));
  }

  /** A type that belongs to no model. */
  shared(name: (typeof LATER_TYPES)[number]): string {
    return this.#get(name, 'type');
  }

  type(model: Model, role: TypeRole | 'object' = 'object'): string {
    return this.#get(model, role);
  }

  query(model: Model, role: QueryRole): string {
    return this.#get(model, `query.${role}`);
  }

  mutation(model: Model, role: MutationRole): string {
    return this.#get(model, `mutation.${role}`);
  }

  /** A hidden field has no GraphQL name, and goes by its own in messages. */
  readonly field = (field: Field): string => this.#names.get(field)?.get('field') ?? field.name;

  /** The field of the model's filter that searches for words. */
  search(model: Model): string {
    return this.#get(model, 'search');
  }

  /** A field that is derived from a to-many relation. */
  relation(relation: Relation, role: RelationRole): string {
    return this.#get(relation, role);
  }

  method(method: Method): string {
    return this.#get(method, 'mutation');
  }

  readonly parameter = (parameter: Parameter): string => this.#get(parameter, 'argument');

  enum(column: Column, role: 'type' | 'filter'): string {
    return this.#get(enumIdentity(column), role);
  }

  /** Returns the models in the order in which they get their pick. */
  #nameModels(models: readonly Model[]): Model[] {
    const claims = models.map((model) => ({
      owner: model,
      name: validName(model.name),
      chosen: model.schemaName,
      original: model.name,
      label: `The model ${model.name}`,
    }));
    const typeNames = this.#spaces.type.claimAll(claims);
    for (const [model, name] of typeNames) this.#set(model, 'object', name);
    const ordered = [...typeNames.keys()];
    this.#applyRules(ordered, FIRST_NAMES);
    for (const model of ordered) this.#nameMethods(model);
    this.#nameEnums(models);
    return ordered;
  }

  #applyRules(models: readonly Model[], rules: NameRules): void {
    for (const model of models) {
      for (const [role, pattern] of Object.entries(rules.type)) {
        const wanted = pattern.replace('*', this.type(model));
        this.#set(model, role, this.#spaces.type.claim(wanted, `The ${role} type of ${model.name}`));
      }
    }
    for (const root of ['query', 'mutation'] as const) {
      for (const [role, rule] of Object.entries(rules[root])) {
        for (const model of models) {
          const type = this.type(model);
          const english = pluralOf(lowerFirst(type));
          const plural = model.plural ?? (english === lowerFirst(type) ? `all${upperFirst(type)}` : english);
          const name = this.#spaces[root].claim(
            rule({ type, plural }),
            `The ${role} ${root} of ${model.name}`,
          );
          this.#set(model, `${root}.${role}`, name);
        }
      }
    }
  }

  #nameMethods(model: Model): void {
    const prefix = lowerFirst(this.type(model));
    for (const method of model.methods.values()) {
      if (method.hidden) continue;
      const name =
        this.#config.naming === 'preserve'
          ? `${prefix}_${validName(method.name)}`
          : prefix + upperFirst(camelCase(method.name));
      this.#set(method, 'mutation', this.#spaces.mutation.claim(name, labelOf(method)));
      const claims = method.parameters.map((parameter) =>
        this.#claimFor(parameter, `The parameter ${parameter.name} of ${labelOf(method)}`),
      );
      const space = new Namespace(['id', 'extraArgs', 'extraKwargs'], this.#warn);
      for (const [parameter, argument] of space.claimAll(claims, this.#spell))
        this.#set(parameter, 'argument', argument);
    }
  }

  #nameEnums(models: readonly Model[]): void {
    const columns = models
      .flatMap((model) => [...columnsOf(model), ...model.inputs.values()])
      .filter((column) => column.enum && !column.hidden && !this.#names.has(enumIdentity(column)));
    const firsts = [...groupBy(columns, enumIdentity).values()].flatMap((group) => group.slice(0, 1));
    for (const column of firsts) {
      const wanted = upperFirst(camelCase(column.enum?.name ?? ''));
      this.#set(
        enumIdentity(column),
        'type',
        this.#spaces.type.claim(wanted, `The enum of ${labelOf(column)}`),
      );
    }
    for (const column of firsts) {
      const type = this.enum(column, 'type');
      this.#set(
        enumIdentity(column),
        'filter',
        this.#spaces.type.claim(`${type}Filter`, `The filter of ${type}`),
      );
    }
  }

  #nameFields(model: Model, late: boolean): void {
    const isId = (field: Field): boolean =>
      field === model.key && (field.schemaName ?? this.#spell(field.name)) === 'id';
    if (isId(model.key)) this.#set(model.key, 'field', this.#config.relay ? ROW_ID : 'id');
    const claims = ownFieldsOf(model)
      .filter((field) => !isId(field) && isLateField(field) === late)
      .map((field) => this.#claimFor(field, labelOf(field)));
    const named = this.#spaceOf(model).claimAll(claims, this.#spell);
    for (const [field, name] of named) this.#set(field, 'field', name);
    this.#nameRelations([...named.keys()], FIRST_NAMES);
  }

  #nameRelations(fields: readonly Field[], rules: NameRules): void {
    for (const field of fields) {
      if (field.kind !== 'relation' || !field.toMany) continue;
      for (const [role, suffix] of Object.entries(rules.relation)) {
        const name = this.#spaceOf(field.model).claim(
          this.field(field) + suffix,
          `The ${role} of ${labelOf(field)}`,
        );
        this.#set(field, role, name);
      }
    }
  }

  /** A field's name must be free in every subclass too. */
  #spaceOf(model: Model): Namespace {
    const spaces = familyOf(model).flatMap((member) => this.#fieldSpaces.get(member) ?? []);
    return Namespace.across(spaces, this.#warn);
  }

  #claimFor<Owner extends { name: string; schemaName?: string }>(owner: Owner, label: string): Claim<Owner> {
    return { owner, name: this.#spell(owner.name), chosen: owner.schemaName, original: owner.name, label };
  }

  #set(owner: object | string, role: string, name: string): void {
    getOrCreate(this.#names, owner, () => new Map()).set(role, name);
  }

  #get(owner: object | string, role: string): string {
    const name = this.#names.get(owner)?.get(role);
    if (name === undefined) throw new TypeError(`No ${role} name was given out for this.`);
    return name;
  }
}

function ownFieldsOf(model: Model): Field[] {
  return [...model.fields.values(), ...model.inputs.values()].filter(
    (field) => field.model === model && !field.hidden,
  );
}
