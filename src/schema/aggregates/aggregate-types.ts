import { GraphQLEnumType, GraphQLInt, GraphQLObjectType, type GraphQLOutputType } from 'graphql';
import { unique } from '../../collections.ts';
import type { Column, Field, Model } from '../../datamodel/graph.ts';
import { countIn } from '../../read/reader.ts';
import { type ColumnFunction, type Group, measureOf } from '../../source/aggregation.ts';
import { unbucketed } from '../../source/buckets.ts';
import { unwrap } from '../../source/outcome.ts';
import { type Builder, mapFields, required } from '../builder.ts';
import { type Context, type Fields, leaf } from '../operation.ts';
import { presenterFor } from '../rows/column-fields.ts';
import { NOT_ENUM_VALUES } from '../values/enums.ts';
import { SCALARS } from '../values/scalars.ts';

/** Gives one value for each column: a sum, a minimum, or a group's key. */
type ByColumn = (column: Column) => unknown;

type Role = 'sums' | 'averages' | 'values' | 'counts';

export function isGroupable(field: Field): field is Column {
  return field.kind === 'column' && field.queryable && !field.parts;
}

export function isSummable(field: Field): field is Column {
  return field.kind === 'column' && field.type.numeric !== undefined && field !== field.model.key;
}

export function aggregateType(builder: Builder, model: Model): GraphQLObjectType {
  return builder.once(
    aggregateType,
    model,
    () =>
      new GraphQLObjectType({
        name: builder.names.type(model, 'aggregate'),
        description: `Figures about ${model.name} rows.`,
        fields: figureFields(builder, model),
      }),
  );
}

export function groupType(builder: Builder, model: Model): GraphQLObjectType<Group, Context> {
  const values = byColumnType(builder, model, 'values');
  const fields: Fields<Group> = {};
  if (values) {
    fields.key = {
      type: required(values),
      description: 'The values that the group shares. Columns that are not in `by` are null.',
      resolve:
        ({ key }): ByColumn =>
        (column) =>
          [...key].find(([grouped]) => unbucketed(grouped) === column)?.[1] ?? null,
    };
  }
  return new GraphQLObjectType({
    name: builder.names.type(model, 'group'),
    description: `Figures about ${model.name} rows that share some values.`,
    fields: { ...fields, ...figureFields(builder, model) },
  });
}

const OVER_VALUES = 'NULLs are passed over, and no values give null.';

const FUNCTIONS: readonly [ColumnFunction, Role, string][] = [
  ['sum', 'sums', `Exact sums. ${OVER_VALUES}`],
  ['avg', 'averages', `Averages. ${OVER_VALUES}`],
  ['min', 'values', `The lowest values. ${OVER_VALUES}`],
  ['max', 'values', `The highest values. ${OVER_VALUES}`],
  ['countDistinct', 'counts', 'How many different values there are, NULL aside.'],
];

function figureFields(builder: Builder, model: Model): Fields<Pick<Group, 'figures'>> {
  const fields: Fields<Pick<Group, 'figures'>> = {
    count: {
      type: GraphQLInt,
      description: 'How many rows there are.',
      extensions: { measures: 'count' },
      resolve: leaf(({ figures }) => countIn(figures)),
    },
  };
  for (const [kind, role, description] of FUNCTIONS) {
    const type = byColumnType(builder, model, role);
    if (!type) continue;
    fields[kind] = {
      type,
      description,
      extensions: { measures: kind },
      resolve:
        ({ figures }): ByColumn =>
        (column) =>
          unwrap(figures.get(measureOf(kind, column))),
    };
  }
  return fields;
}

/** False for a column that has no such figure. */
const FIGURE_TYPES: Record<
  Role,
  (column: Column, name: string, builder: Builder) => GraphQLOutputType | false
> = {
  sums: (column) =>
    isSummable(column) && SCALARS[column.type.numeric === 'integer' ? 'BigInt' : column.type.name],
  averages: (column) =>
    isSummable(column) && (['Int', 'Float'].includes(column.type.name) ? SCALARS.Float : SCALARS.Decimal),
  values: (column, name, builder) => isGroupable(column) && builder.typeOf(column, name),
  counts: (column) => isGroupable(column) && GraphQLInt,
};

/** Undefined if the model has no column for it. */
function byColumnType(builder: Builder, model: Model, role: Role): GraphQLObjectType | undefined {
  return builder.once(FIGURE_TYPES[role], model, () => {
    const fields: Fields<ByColumn> = mapFields(builder.fieldsOf(model), (column, name) => {
      const type = column.kind === 'column' && FIGURE_TYPES[role](column, name, builder);
      if (!type) return undefined;
      const present =
        role === 'values' ? presenterFor(builder, column, name) : (value: unknown): unknown => value;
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
  });
}

export function columnEnum(builder: Builder, model: Model): GraphQLEnumType {
  return builder.once(columnEnum, model, () => {
    const columns = [...builder.fieldsOf(model)].filter(([, field]) => isGroupable(field));
    return new GraphQLEnumType({
      name: builder.names.type(model, 'column'),
      description: `A column of ${model.name}.`,
      values: Object.fromEntries(
        columns.map(([name]) => [NOT_ENUM_VALUES.includes(name) ? `${name}_` : name, { value: name }]),
      ),
    });
  });
}

/** The columns behind values of `columnEnum`. */
export function columnsNamed(builder: Builder, model: Model, names: readonly string[]): Column[] {
  return unique(names.map((name) => builder.fieldNamed(model, name) as Column));
}
