// What the admin knows of an application, all of it from introspection.
import {
  buildClientSchema,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema,
  getIntrospectionQuery,
  getNamedType,
  getNullableType,
  type IntrospectionQuery,
  isEnumType,
  isLeafType,
  isListType,
} from 'graphql';
import { request } from './gateway.ts';

export interface Field {
  name: string;
  /** A scalar's name, or for a relation the type of its rows. */
  type: string;
  choices?: string[];
  /** For a to-one relation, the model that it leads to. */
  target?: Model;
  isSortable: boolean;
  onCreate: boolean;
  onUpdate: boolean;
}

export interface Model {
  name: string;
  /** The root field of the list, and the name of the resource. */
  list: string;
  rowType: string;
  fields: Field[];
  /** The column that names a row to people. */
  title: string;
  isSearchable: boolean;
  /** The names of the other root fields that it has. */
  one?: string;
  count?: string;
  grouped?: string;
  create?: Write;
  update?: Write;
  delete?: Write;
}

export interface Write {
  name: string;
  /** By argument, its type as a variable declares it. */
  args: Record<string, string>;
}

type RootField = GraphQLField<unknown, unknown>;

/** The best first. */
const TITLES = [/^name$/, /last_?name/i, /^title$/, /name|title/i, /./];

export async function loadModels(): Promise<Model[]> {
  const schema = buildClientSchema(
    await request<IntrospectionQuery>(getIntrospectionQuery({ descriptions: false })),
  );
  const lists = fieldsOf(schema.getQueryType()).filter((field) => argument(field, 'offset'));
  const models = lists.map((list) => describeModel(schema, list));
  for (const model of models) {
    for (const field of model.fields) field.target = models.find(({ rowType }) => rowType === field.type);
    // A picker stands in for the relation's foreign key, and one to a model with no list has nothing to offer.
    const relations = model.fields.filter(({ target }) => target).map(({ name }) => name);
    model.fields = model.fields.filter(
      ({ name, type, target }) =>
        target || (isLeafType(schema.getType(type)) && !relations.includes(relationOf(name))),
    );
  }
  return models;
}

export const relationOf = (foreignKey: string) => foreignKey.replace(/(Id|_id)$/, '');

function describeModel(schema: GraphQLSchema, list: RootField): Model {
  const filter = argument(list, 'filter');
  const name = String(filter).replace(/Filter$/, '');
  const siblings = fieldsOf(schema.getQueryType()).filter((field) => argument(field, 'filter') === filter);
  const [create, update, remove] = ['create', 'update', 'delete'].map(
    (verb) => schema.getMutationType()?.getFields()[verb + name],
  );
  const has = (type: GraphQLNamedType | undefined, field: string) =>
    fieldsOf(type).some((other) => other.name === field);

  // What has no filter is a count or a Python property, which would cost a call for each row.
  const fields = fieldsOf(getNamedType(list.type))
    .filter(
      (field) => field.name !== 'id' && has(filter, field.name) && !isListType(getNullableType(field.type)),
    )
    .map((field): Field => {
      const type = getNamedType(field.type);
      return {
        name: field.name,
        type: type.name,
        choices: isEnumType(type) ? type.getValues().map((value) => value.name) : undefined,
        isSortable: has(argument(list, 'orderBy'), field.name),
        onCreate: has(argument(create, 'input'), field.name),
        onUpdate: has(argument(update, 'input'), field.name),
      };
    });
  const texts = fields.filter(({ type }) => type === 'String').map((field) => field.name);
  const [title = 'id'] = TITLES.flatMap((like) => texts.filter((text) => like.test(text)));
  return {
    name,
    list: list.name,
    rowType: getNamedType(list.type).name,
    fields: fields.toSorted((one, other) => Number(other.name === title) - Number(one.name === title)),
    title,
    isSearchable: has(filter, 'search'),
    one: fieldsOf(schema.getQueryType()).find(
      (field) => argument(field, 'id') && getNamedType(field.type) === getNamedType(list.type),
    )?.name,
    count: siblings.find(({ type }) => getNamedType(type).name === 'Int')?.name,
    grouped: siblings.find((field) => argument(field, 'truncate'))?.name,
    create: describeWrite(create),
    update: describeWrite(update),
    delete: describeWrite(remove),
  };
}

function describeWrite(field?: RootField): Write | undefined {
  return (
    field && {
      name: field.name,
      args: Object.fromEntries(field.args.map(({ name, type }) => [name, String(type)])),
    }
  );
}

function fieldsOf(type?: GraphQLNamedType | null): RootField[] {
  return type && 'getFields' in type ? Object.values(type.getFields()) : [];
}

function argument(field: RootField | undefined, name: string): GraphQLNamedType | undefined {
  return getNamedType(field?.args.find((given) => given.name === name)?.type);
}
