import { GraphQLEnumType, GraphQLID, GraphQLInt, GraphQLObjectType, type GraphQLOutputType } from 'graphql';
import { unique } from '../collections.ts';
import type { Column, Model } from '../datamodel/graph.ts';
import { badInput } from '../errors.ts';
import { countIn } from '../read/reader.ts';
import { type ColumnFunction, type Group, measureOf } from '../source/aggregation.ts';
import { unwrap } from '../source/outcome.ts';
import { type Builder, listOf, mapFields, required } from './builder.ts';
import { presenterFor } from './column-fields.ts';
import { NOT_ENUM_VALUES } from './enums.ts';
import { parseFilter } from './filter-input.ts';
import { filterArgument, type ListArguments } from './list-arguments.ts';
import { type Context, type Fields, leaf, yielding } from './operation.ts';
import { SCALARS } from './scalars.ts';

/** Gives one value for each column: a sum, a minimum, or a group's key. */
type ByColumn = (column: Column) => unknown;

export function aggregateFields(builder: Builder, model: Model): Fields {
  const { names } = builder;
  const values = byColumnType(
    builder,
    model,
    'values',
    (column, name) => column.queryable && (name === 'id' ? GraphQLID : builder.typeOf(column)),
  );
  const shared = aggregatesOf(builder, model, values);
  const groupKey: Fields<Group> = values
    ? {
        key: {
          type: required(values),
          description: 'The values that the group shares. Columns that are not in `by` are null.',
          resolve:
            ({ key }): ByColumn =>
            (column) =>
              key.get(column) ?? null,
        },
      }
    : {};

  return {
    [names.query(model, 'aggregate')]: {
      type: new GraphQLObjectType({
        name: names.type(model, 'aggregate'),
        description: `Figures about ${model.name} rows.`,
        fields: shared,
      }),
      description: `The count, sums, averages and extremes of ${model.name} rows.`,
      args: filterArgument(builder, model),
      extensions: { yields: model },
      resolve: yielding(async (_root, { filter }: ListArguments, operation, info) => {
        const measures = [...operation.selectionAt(info).measures];
        return {
          figures: await operation.reader.figures(model, parseFilter(builder, model, filter), measures),
        };
      }),
    },
    [names.query(model, 'grouped')]: {
      type: listOf(
        new GraphQLObjectType<Group, Context>({
          name: names.type(model, 'group'),
          description: `Figures about ${model.name} rows that share some values.`,
          fields: { ...groupKey, ...shared },
        }),
      ),
      description: `Figures about ${model.name} rows for each group, in the order of the groups' keys.`,
      args: {
        by: { type: required(listOf(columnEnum(builder, model))), description: 'The columns to group by.' },
        ...filterArgument(builder, model),
      },
      extensions: { yields: model },
      resolve: yielding((_root, { by, filter }: ListArguments & { by: string[] }, operation, info) => {
        if (by.length === 0)
          throw badInput(
            `\`by\` needs at least one column. For all rows, use ${names.query(model, 'aggregate')}.`,
          );
        const columns = unique(by.map((name) => builder.fieldNamed(model, name) as Column));
        return operation.reader.source.aggregate({
          model,
          where: parseFilter(builder, model, filter),
          by: columns,
          measures: [...operation.selectionAt(info).measures],
          order: [],
          limit: undefined,
        });
      }),
    },
  };
}

function aggregatesOf(
  builder: Builder,
  model: Model,
  values: GraphQLObjectType | undefined,
): Fields<Pick<Group, 'figures'>> {
  const numeric =
    (typeFor: (column: Column) => GraphQLOutputType) =>
    (column: Column): GraphQLOutputType | false =>
      column.type.numeric !== undefined && column !== model.key && typeFor(column);
  const sums = byColumnType(
    builder,
    model,
    'sums',
    numeric(({ type }) => SCALARS[type.numeric === 'integer' ? 'BigInt' : type.name]),
  );
  const averages = byColumnType(
    builder,
    model,
    'averages',
    numeric(({ type }) => (type.name === 'Int' || type.name === 'Float' ? SCALARS.Float : SCALARS.Decimal)),
  );
  const part = (
    name: ColumnFunction,
    type: GraphQLObjectType | undefined,
    description: string,
  ): Fields<Pick<Group, 'figures'>> =>
    type
      ? {
          [name]: {
            type,
            description: `${description} NULLs are passed over, and no values give null.`,
            extensions: { measures: name },
            resolve:
              ({ figures }): ByColumn =>
              (column) =>
                unwrap(figures.get(measureOf(name, column))),
          },
        }
      : {};

  return {
    count: {
      type: GraphQLInt,
      description: 'How many rows there are.',
      extensions: { measures: 'count' },
      resolve: leaf(({ figures }) => countIn(figures)),
    },
    ...part('sum', sums, 'Exact sums.'),
    ...part('avg', averages, 'Averages.'),
    ...part('min', values, 'The lowest values.'),
    ...part('max', values, 'The highest values.'),
  };
}

/** Undefined if the model has no column for it. */
function byColumnType(
  builder: Builder,
  model: Model,
  role: 'sums' | 'averages' | 'values',
  typeFor: (column: Column, name: string) => GraphQLOutputType | false,
): GraphQLObjectType | undefined {
  const fields: Fields<ByColumn> = mapFields(builder.fieldsOf(model), (column, name) => {
    const type = column.kind === 'column' && typeFor(column, name);
    if (!type) return undefined;
    const asText = (value: unknown): unknown => (value === null ? null : String(value));
    const present =
      role !== 'values' ? (value: unknown): unknown => value : name === 'id' ? asText : presenterFor(column);
    return {
      type,
      description: `Of \`${name}\`.`,
      extensions: { reads: column },
      resolve: leaf((valueFor: ByColumn) => present(valueFor(column))),
    };
  });
  if (Object.keys(fields).length === 0) return undefined;
  return new GraphQLObjectType({
    name: builder.names.type(model, role),
    description: `The ${role} of ${model.name} columns.`,
    fields,
  });
}

function columnEnum(builder: Builder, model: Model): GraphQLEnumType {
  const columns = [...builder.fieldsOf(model)].filter(
    ([, field]) => field.kind === 'column' && field.queryable,
  );
  return new GraphQLEnumType({
    name: builder.names.type(model, 'column'),
    description: `A column of ${model.name}.`,
    values: Object.fromEntries(
      columns.map(([name]) => [NOT_ENUM_VALUES.includes(name) ? `${name}_` : name, { value: name }]),
    ),
  });
}
