import {
  GraphQLBoolean,
  type GraphQLEnumType,
  GraphQLInputObjectType,
  GraphQLInt,
  type GraphQLScalarType,
  GraphQLString,
  isEnumType,
} from 'graphql';
import type { Model } from '../../datamodel/graph.ts';
import { type Builder, type InputFields, listOf, mapFields } from '../builder.ts';
import { indefinite } from '../names/inflection.ts';
import { SCALARS } from '../values/scalars.ts';
import { holdsJson, JSON_FILTER_FIELDS } from './json-filter.ts';
import { searchField } from './search-field.ts';

const COMPARISONS = {
  eq: 'Equal to this.',
  ne: 'Not equal to this, and not NULL.',
  gt: 'Greater than this.',
  gte: 'Greater than or equal to this.',
  lt: 'Less than this.',
  lte: 'Less than or equal to this.',
};

const MEMBERSHIPS = {
  in: 'One of these. An empty list matches no row.',
  notIn: 'None of these, and not NULL. An empty list matches every row.',
};

const PATTERNS = {
  like: 'Matches this SQL pattern, in which % is any text and _ is any one character.',
  notLike: 'Does not match this SQL pattern, and is not NULL.',
  ilike: 'Matches this SQL pattern, ignoring case.',
  icontains: 'Holds this text, ignoring case. % and _ are plain text.',
};

export function junctionFields(self: GraphQLInputObjectType): InputFields {
  return {
    and: { type: listOf(self), description: 'All of these hold. An empty list matches every row.' },
    or: { type: listOf(self), description: 'At least one of these holds. An empty list matches no row.' },
    not: { type: self, description: 'This is false. A comparison with NULL is neither true nor false.' },
  };
}

export function filterType(builder: Builder, model: Model): GraphQLInputObjectType {
  return builder.once(filterType, model, () => {
    const self: GraphQLInputObjectType = new GraphQLInputObjectType({
      name: builder.names.type(model, 'filter'),
      description: `Conditions on ${indefinite(model.name)}, all of which must hold. NULL behaves as in SQL.`,
      fields: () => ({
        ...junctionFields(self),
        ...searchField(builder, model),
        ...mapFields(new Map([...builder.fieldsOf(model), ...builder.inputsOf(model)]), (field, name) => {
          const description = `Conditions on \`${name}\`.`;
          if (field.kind === 'relation')
            return (
              (!field.target.embeddedOnly || (field.target.servedBy !== undefined && !field.toMany)) && {
                description,
                type: (field.toMany ? listFilter : relationFilter)(builder, field.target),
              }
            );
          if (field.kind === 'property' || !(field.queryable || holdsJson(field))) return undefined;
          const type = builder.typeOf(field, name);
          const typeName = isEnumType(type) ? builder.names.enum(field, 'filter') : undefined;
          return { description, type: scalarFilter(builder, type, typeName) };
        }),
      }),
    });
    return self;
  });
}

function listFilter(builder: Builder, model: Model): GraphQLInputObjectType {
  const type = filterType(builder, model);
  return builder.once(
    listFilter,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'listFilter'),
        description: `Conditions on related ${model.name} rows.`,
        fields: {
          any: { type, description: 'At least one related row meets this whole filter.' },
          none: { type, description: 'No related row meets this filter.' },
          every: { type, description: 'Every related row meets this filter. Having none counts.' },
          count: {
            type: scalarFilter(builder, GraphQLInt),
            description: 'Conditions on how many there are.',
          },
        },
      }),
  );
}

function relationFilter(builder: Builder, model: Model): GraphQLInputObjectType {
  return builder.once(
    relationFilter,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'relationFilter'),
        description: `Conditions on a related ${model.name}.`,
        fields: {
          has: {
            type: filterType(builder, model),
            description: 'There is a related row, and it meets this filter.',
          },
          isNull: { type: GraphQLBoolean, description: 'Whether there is no related row.' },
        },
      }),
  );
}

export function scalarFilter(
  builder: Builder,
  type: GraphQLScalarType | GraphQLEnumType,
  name = `${type.name}Filter`,
): GraphQLInputObjectType {
  const operators = (
    descriptions: Record<string, string>,
    operand: InputFields[string]['type'],
  ): InputFields =>
    Object.fromEntries(
      Object.entries(descriptions).map(([name, description]) => [name, { type: operand, description }]),
    );
  return builder.once(
    scalarFilter,
    type,
    () =>
      new GraphQLInputObjectType({
        name,
        description: `Conditions on ${indefinite(type.name)} column, all of which must hold.`,
        fields: {
          ...operators(COMPARISONS, type),
          ...operators(MEMBERSHIPS, listOf(type)),
          isNull: { type: GraphQLBoolean, description: 'Whether the value is NULL.' },
          ...(type === GraphQLString && operators(PATTERNS, type)),
          ...(type === SCALARS.JSON && JSON_FILTER_FIELDS),
        },
      }),
  );
}
