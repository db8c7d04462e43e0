import { GraphQLID, GraphQLInputObjectType, GraphQLString } from 'graphql';
import { type Column, type Field, keyColumnsOf, type Model } from '../../datamodel/graph.ts';
import { isSummable } from '../aggregates/aggregate-types.ts';
import { type Builder, type InputFields, listOf, mapFields, required } from '../builder.ts';
import { indefinite, upperFirst } from '../names/inflection.ts';
import { inputTypeFor } from '../values/hint-types.ts';

/** What a write can give, by GraphQL name. A key with another name is written under that name only. */
function writableFields(builder: Builder, model: Model): ReadonlyMap<string, Field> {
  return builder.once(writableFields, model, () => {
    const fields = [...builder.fieldsOf(model).values(), ...builder.inputsOf(model).values()].filter(
      (field) => !field.hidden && (field.kind === 'property' ? field.settable : field.writable),
    );
    return new Map(fields.map((field) => [builder.names.field(field), field]));
  });
}

/** Undefined for a model with nothing to write. */
export function inputType(builder: Builder, model: Model): GraphQLInputObjectType | undefined {
  const fields = writableFields(builder, model);
  if (fields.size === 0) return undefined;
  return builder.once(
    inputType,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'input'),
        description: `Values for ${indefinite(model.name)}. A field that is left out is not touched, and null clears it.`,
        fields: () => mapFields(fields, (field, name) => inputField(builder, field, name)),
      }),
  );
}

/** Under `strictTypes`, a type of its own in which required columns are required. */
export function createInputType(builder: Builder, model: Model): GraphQLInputObjectType | undefined {
  const fields = writableFields(builder, model);
  if (!builder.config.strictTypes || fields.size === 0) return inputType(builder, model);
  return builder.once(
    createInputType,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'createInput'),
        description: `Values for a new ${model.name}.`,
        fields: () =>
          mapFields(fields, (field, name) => {
            const config = inputField(builder, field, name);
            return field.kind === 'column' && mustBeGiven(field)
              ? { ...config, type: required(builder.typeOf(field, name)) }
              : config;
          }),
      }),
  );
}

/** A link or the parent of a nested create may supply a foreign key. */
function mustBeGiven({ nullable, hasDefault, foreignKeyOf }: Column): boolean {
  return nullable === false && !hasDefault && !foreignKeyOf;
}

function inputField(builder: Builder, field: Field, name: string): InputFields[string] {
  const description = field.description ?? `The new \`${name}\`.`;
  switch (field.kind) {
    case 'column':
      return { type: builder.typeOf(field, name), description };
    case 'property':
      return { type: inputTypeFor(builder, field.hint, true), description };
    case 'relation':
      return { type: (field.toMany ? linksType : linkType)(builder, field.target), description };
  }
}

/** Undefined where there is no transaction, or no number to add to. */
export function incrementType(builder: Builder, model: Model): GraphQLInputObjectType | undefined {
  const isCounter = (field: Field): field is Column =>
    isSummable(field) && field.queryable && !field.foreignKeyOf && !keyColumnsOf(model).includes(field);
  const fields = mapFields(
    writableFields(builder, model),
    (field, name) =>
      isCounter(field) && { type: builder.typeOf(field), description: `What to add to \`${name}\`.` },
  );
  if (!model.way.transactional || Object.keys(fields).length === 0) return undefined;
  const name = builder.names.type(model, 'increment');
  const description = `Amounts to add to ${indefinite(model.name)}. A negative one subtracts, and NULL stays NULL.`;
  return builder.once(incrementType, model, () => new GraphQLInputObjectType({ name, description, fields }));
}

function linkType(builder: Builder, model: Model): GraphQLInputObjectType {
  return builder.once(
    linkType,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'link'),
        description: `${upperFirst(indefinite(model.name))} to link to.`,
        isOneOf: true,
        fields: () => {
          const input = model.allows.has('create') && createInputType(builder, model);
          return {
            id: { type: GraphQLID, description: 'An existing row.' },
            ref: { type: GraphQLString, description: 'A row with this `ref` anywhere in the same `save`.' },
            ...(input && { create: { type: input, description: 'A new row.' } }),
          };
        },
      }),
  );
}

function linksType(builder: Builder, model: Model): GraphQLInputObjectType {
  const links = listOf(linkType(builder, model));
  const data = model.allows.has('update') && inputType(builder, model);
  return builder.once(
    linksType,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'links'),
        description: `Changes to a list of related ${model.name} rows. Unlinking deletes only an orphan that its model would delete and cannot keep.`,
        fields: {
          set: {
            type: links,
            description: 'Link these, and unlink every other row that the caller can see.',
          },
          add: { type: links, description: 'Link these as well.' },
          remove: { type: listOf(GraphQLID), description: 'Unlink the rows with these ids.' },
          ...(data && {
            update: {
              type: listOf(updateType(builder, model, data)),
              description: 'Change these linked rows.',
            },
          }),
          ...(model.allows.has('delete') && {
            delete: { type: listOf(GraphQLID), description: 'Delete the linked rows with these ids.' },
          }),
        },
      }),
  );
}

function updateType(builder: Builder, model: Model, data: GraphQLInputObjectType): GraphQLInputObjectType {
  return new GraphQLInputObjectType({
    name: builder.names.type(model, 'update'),
    description: `A change to a linked ${model.name}.`,
    fields: {
      id: { type: required(GraphQLID), description: 'The row to change.' },
      data: { type: required(data), description: 'The values to write.' },
    },
  });
}
