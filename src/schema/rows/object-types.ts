import { GraphQLID, GraphQLInterfaceType, GraphQLObjectType } from 'graphql';
import { type Field, lineageOf, type Model } from '../../datamodel/graph.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { type Builder, type RowType, required } from '../builder.ts';
import { indefinite, upperFirst } from '../names/inflection.ts';
import type { Context, Fields } from '../operation.ts';
import { columnField } from './column-fields.ts';
import { nodeInterface } from './node-field.ts';
import { relationFields } from './relation-fields.ts';
import { propertyField } from './rpc-fields.ts';

/** What a field that yields the model's rows returns: an interface if some may be of a subclass. */
export function rowType(builder: Builder, model: Model): RowType {
  return model.descendants.length > 0 ? interfaceType(builder, model) : objectType(builder, model);
}

export function objectType(builder: Builder, model: Model): GraphQLObjectType<Row, Context> {
  return builder.once(
    objectType,
    model,
    () =>
      new GraphQLObjectType({
        name: builder.names.type(model),
        description:
          model.description ??
          (model.embeddedOnly
            ? `A row that its parent holds. ${model.name} has no API of its own.`
            : `A row of the ${model.collection} collection.`),
        interfaces: () => interfacesOf(builder, lineageOf(model)),
        fields: () => fieldsOf(builder, model),
      }),
  );
}

function interfaceType(builder: Builder, model: Model): GraphQLInterfaceType {
  return builder.once(
    interfaceType,
    model,
    () =>
      new GraphQLInterfaceType({
        name: builder.names.type(model, 'interface'),
        description: `${upperFirst(indefinite(model.name))}, or a row of a subclass: ${model.descendants.map(({ name }) => name).join(', ')}.`,
        interfaces: () => interfacesOf(builder, lineageOf(model).slice(1)),
        fields: () => fieldsOf(builder, model),
        resolveType: (row: Row) => builder.names.type(row.model),
      }),
  );
}

function interfacesOf(builder: Builder, models: readonly Model[]): GraphQLInterfaceType[] {
  const classes = models.filter(({ descendants }) => descendants.length > 0);
  const isNode = builder.config.relay && !models[0]?.embeddedOnly;
  return [
    ...classes.map((model) => interfaceType(builder, model)),
    ...(isNode ? [nodeInterface(builder)] : []),
  ];
}

function fieldsOf(builder: Builder, model: Model): Fields<Row> {
  const { ids } = builder;
  const type = required(GraphQLID);
  const description = builder.config.relay ? 'The global id.' : 'The primary key.';
  const fields: Fields<Row> = { id: { type, description, resolve: (row) => ids.encode(model, row.key) } };
  for (const [name, field] of builder.fieldsOf(model)) {
    if (ids.isPlainKey(name))
      fields[name] = { type, description: 'The primary key.', resolve: (row) => row.key };
    else if (name !== 'id') Object.assign(fields, fieldsFor(builder, name, field));
  }
  return fields;
}

function fieldsFor(builder: Builder, name: string, field: Field): Fields<Row> {
  if (field.kind === 'relation') return relationFields(builder, field, rowType(builder, field.target));
  return {
    [name]:
      field.kind === 'column' ? columnField(builder, field, name) : propertyField(builder, field, rowType),
  };
}
