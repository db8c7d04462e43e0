import { GraphQLID, GraphQLInputObjectType, GraphQLString } from 'graphql';
import type { Field, Model } from '../datamodel/graph.ts';
import { type Builder, type InputFields, listOf, mapFields } from './builder.ts';
import { inputTypeFor } from './hint-types.ts';
import { indefinite, upperFirst } from './inflection.ts';

function isWritable(field: Field): boolean {
  return field.kind === 'property' ? field.settable : field.writable;
}

/** Undefined for a model with nothing to write. */
export function inputType(builder: Builder, model: Model): GraphQLInputObjectType | undefined {
  const fields = builder.fieldsOf(model);
  // A key with another name is written under that name only.
  const isOffered = (field: Field, name: string): boolean =>
    isWritable(field) && !field.hidden && builder.names.field(field) === name;
  if (![...fields].some(([name, field]) => isOffered(field, name))) return undefined;
  return builder.once(
    inputType,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'input'),
        description: `Values for ${indefinite(model.name)}. A field that is left out is not touched, and null clears it.`,
        fields: () =>
          mapFields(fields, (field, name) => isOffered(field, name) && inputField(builder, field, name)),
      }),
  );
}

function inputField(builder: Builder, field: Field, name: string): InputFields[string] {
  const description = field.description ?? `The new \`${name}\`.`;
  switch (field.kind) {
    case 'column':
      return { type: name === 'id' ? GraphQLID : builder.typeOf(field), description };
    case 'property':
      return { type: inputTypeFor(builder, field.hint, true), description };
    case 'relation':
      return { type: (field.toMany ? linksType : linkType)(builder, field.target), description };
  }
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
          const input = model.allows.has('create') && inputType(builder, model);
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
  return builder.once(
    linksType,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'links'),
        description: `Changes to a list of related ${model.name} rows. Unlinking a row does not delete it.`,
        fields: {
          set: {
            type: links,
            description: 'Link these, and unlink every other row that the caller can see.',
          },
          add: { type: links, description: 'Link these as well.' },
          remove: { type: listOf(GraphQLID), description: 'Unlink the rows with these ids.' },
        },
      }),
  );
}
