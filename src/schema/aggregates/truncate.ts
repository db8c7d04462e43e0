import { GraphQLEnumType, GraphQLInputObjectType } from 'graphql';
import { isPresent } from '../../collections.ts';
import type { Column, Field, Model } from '../../datamodel/graph.ts';
import { TIME_UNITS, type TimeUnit } from '../../datamodel/temporal.ts';
import { badInput } from '../../errors.ts';
import { bucketColumn } from '../../source/buckets.ts';
import { type Builder, type InputFields, mapFields } from '../builder.ts';
import type { Input } from '../operation.ts';
import { isGroupable } from './aggregate-types.ts';

function hasDates(field: Field): boolean {
  return isGroupable(field) && (field.type.name === 'Date' || field.type.name === 'DateTime');
}

function timeUnitType(builder: Builder): GraphQLEnumType {
  const values = TIME_UNITS.map((unit) => [unit.toUpperCase(), { value: unit, description: `By ${unit}.` }]);
  return builder.once(
    timeUnitType,
    undefined,
    () =>
      new GraphQLEnumType({
        name: builder.names.shared('TimeUnit'),
        description: 'A span of time to group by. Weeks start on Monday.',
        values: Object.fromEntries(values),
      }),
  );
}

/** Empty for a model with no dates. */
export function truncateArgument(builder: Builder, model: Model): InputFields {
  const fields = mapFields(
    builder.fieldsOf(model),
    (field, name) => hasDates(field) && { type: timeUnitType(builder), description: `For \`${name}\`.` },
  );
  if (Object.keys(fields).length === 0) return {};
  const description =
    "Groups a date in `by` by its hour, month and so on. The group's key is the start of that.";
  const type = new GraphQLInputObjectType({
    name: builder.names.type(model, 'truncate'),
    description,
    fields,
  });
  return { truncate: { type, description } };
}

/** The grouped columns, with a bucket in the place of each that is truncated. */
export function truncated(builder: Builder, model: Model, by: readonly Column[], input: Input): Column[] {
  const buckets = new Map<Field, Column>();
  for (const [name, unit] of Object.entries(input).filter(([, unit]) => isPresent(unit))) {
    const column = builder.fieldNamed(model, name) as Column;
    if (!by.includes(column))
      throw badInput(`\`${name}\` cannot be truncated, since it is not in \`by\`.`, [name]);
    if (unit === 'hour' && column.type.name === 'Date')
      throw badInput(`\`${name}\` is a date, and has no hours.`, [name]);
    buckets.set(column, bucketColumn(column, unit as TimeUnit));
  }
  return by.map((column) => buckets.get(column) ?? column);
}
