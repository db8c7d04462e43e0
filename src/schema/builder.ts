import {
  type GraphQLEnumType,
  GraphQLID,
  type GraphQLInputType,
  type GraphQLInterfaceType,
  GraphQLList,
  GraphQLNonNull,
  type GraphQLNullableType,
  type GraphQLObjectType,
  type GraphQLScalarType,
} from 'graphql';
import { getOrCreate } from '../collections.ts';
import type { Config } from '../config/settings.ts';
import { canonicalUuid, holdsInteger } from '../datamodel/column-types.ts';
import type { Warn } from '../datamodel/draft.ts';
import { type Column, type Field, type Graph, type Model, settingOf } from '../datamodel/graph.ts';
import { badInput } from '../errors.ts';
import { createRegistry, type Registry } from '../rpc/registry.ts';
import { Names } from './names/names.ts';
import { buildEnums } from './values/enums.ts';
import { Ids, ROW_ID } from './values/ids.ts';
import { SCALARS } from './values/scalars.ts';

/** What the schema's features share while it is built. */
export class Builder {
  readonly graph: Graph;
  readonly config: Config;
  readonly names: Names;
  readonly ids: Ids;
  readonly registry: Registry;
  readonly #enums: ReadonlyMap<Column, GraphQLEnumType>;
  readonly #made = new Map<object, Map<unknown, unknown>>();

  constructor(graph: Graph, config: Config, warn: Warn) {
    this.graph = graph;
    this.config = config;
    this.names = new Names(graph, config, warn);
    this.ids = new Ids(graph, config);
    this.registry = createRegistry(graph, config.serializers);
    this.#enums = buildEnums(graph, this.names, warn);
  }

  /** A schema holds each type once: this makes one for each pair of `maker`, the calling function, and `key`. */
  once<Made>(maker: object, key: unknown, make: () => Made): Made {
    const made = getOrCreate(this.#made, maker, () => new Map());
    // A maker stores one type only, which a shared map cannot express.
    return getOrCreate(made, key, make) as Made;
  }

  typeOf(column: Column, name = this.names.field(column)): GraphQLScalarType | GraphQLEnumType {
    if (this.ids.heldBy(column, name) || this.ids.isPlainKey(name)) return GraphQLID;
    return this.#enums.get(column) ?? SCALARS[column.type.name];
  }

  /** What a caller gives for a column, as the gateway holds it. */
  parseValue(column: Column, name: string, given: unknown): unknown {
    if (typeof given !== 'string') return given;
    const model = this.ids.heldBy(column, name);
    if (model) return this.ids.decode(model, given);
    const { type } = column;
    if (type.name === 'BigInt' && /^\d{19,20}$/.test(given) && !holdsInteger(type, BigInt(given))) {
      const fix = `If the column is unsigned, set ${settingOf(column, 'unsigned')}`;
      throw badInput(`\`${name}\` holds a signed integer of 64 bits, and ${given} is too large. ${fix}.`);
    }
    return (type.name === 'UUID' && canonicalUuid(given)) || given;
  }

  /** A model's fields by GraphQL name. `id` comes first, and is the key whatever that is called. */
  fieldsOf(model: Model): ReadonlyMap<string, Field> {
    return this.once(this.fieldsOf, model, () => {
      const visible = [...model.fields.values()].filter(({ hidden }) => !hidden);
      return new Map([
        ['id', model.key],
        ...(this.config.relay ? [[ROW_ID, model.key] as const] : []),
        ...visible.map((field) => [this.names.field(field), field] as const),
      ]);
    });
  }

  /** The columns that rows never show, by GraphQL name. */
  inputsOf(model: Model): ReadonlyMap<string, Column> {
    const visible = [...model.inputs.values()].filter(({ hidden }) => !hidden);
    return new Map(visible.map((column) => [this.names.field(column), column]));
  }

  /** The field behind a name that GraphQL has already validated. */
  fieldNamed(model: Model, name: string): Field {
    const field = this.fieldsOf(model).get(name) ?? this.inputsOf(model).get(name);
    if (!field) throw new TypeError(`${model.name} has no field ${name}.`);
    return field;
  }
}

/** What a field that yields a model's rows returns. */
export type RowType = GraphQLObjectType | GraphQLInterfaceType;

export function required<Type extends GraphQLNullableType>(type: Type): GraphQLNonNull<Type> {
  return new GraphQLNonNull(type);
}

/** `[Type!]` */
export function listOf<Type extends GraphQLNullableType>(type: Type): GraphQLList<GraphQLNonNull<Type>> {
  return new GraphQLList(required(type));
}

export type InputFields = Record<
  string,
  { type: GraphQLInputType; description?: string; defaultValue?: unknown }
>;

/** One entry for each field that `configure` has something for. */
export function mapFields<Config>(
  fields: ReadonlyMap<string, Field>,
  configure: (field: Field, name: string) => Config | false | undefined,
): Record<string, Config> {
  const entries = [...fields].flatMap(([name, field]) => {
    const config = configure(field, name);
    return config ? [[name, config] as const] : [];
  });
  return Object.fromEntries(entries);
}
