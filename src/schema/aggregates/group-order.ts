import { GraphQLInputObjectType } from 'graphql';
import type { Column, Field, Model } from '../../datamodel/graph.ts';
import { badInput } from '../../errors.ts';
import { COUNT, type GroupOrderTerm, measureOf } from '../../source/aggregation.ts';
import { unbucketed } from '../../source/buckets.ts';
import { type Builder, type InputFields, mapFields } from '../builder.ts';
import { DirectionEnum, parseDirection } from '../lists/direction.ts';
import { onlyEntry } from '../lists/list-arguments.ts';
import type { Input } from '../operation.ts';
import { isGroupable, isSummable } from './aggregate-types.ts';

export function groupOrderType(builder: Builder, model: Model): GraphQLInputObjectType {
  const byColumn = (
    name: string,
    role: 'keyOrder' | 'sumOrder',
    isOffered: (field: Field) => boolean,
    description: string,
  ): InputFields => {
    const fields = mapFields(
      builder.fieldsOf(model),
      (field, column) => isOffered(field) && { type: DirectionEnum, description: `Of \`${column}\`.` },
    );
    if (Object.keys(fields).length === 0) return {};
    const config = { name: builder.names.type(model, role), description, isOneOf: true, fields };
    return { [name]: { type: new GraphQLInputObjectType(config), description } };
  };
  return new GraphQLInputObjectType({
    name: builder.names.type(model, 'groupOrder'),
    description: `One thing to sort groups of ${model.name} rows by.`,
    isOneOf: true,
    fields: {
      ...byColumn('key', 'keyOrder', isGroupable, 'Sort by one of the columns in `by`.'),
      count: { type: DirectionEnum, description: 'Sort by how many rows a group has.' },
      ...byColumn('sum', 'sumOrder', isSummable, "Sort by a column's sum."),
    },
  });
}

export function parseGroupOrder(
  builder: Builder,
  model: Model,
  inputs: readonly Input[],
  grouped: readonly Column[],
): GroupOrderTerm[] {
  return inputs.map((input, index) => {
    const [kind, value] = onlyEntry(input);
    if (kind === 'count') return { by: COUNT, ...parseDirection(value, false) };
    const [name, direction] = onlyEntry(value as Input);
    const column = builder.fieldNamed(model, name) as Column;
    const by =
      kind === 'key' ? grouped.find((each) => unbucketed(each) === column) : measureOf('sum', column);
    if (!by)
      throw badInput(`The groups cannot be sorted by \`${name}\`, which is not in \`by\`.`, [
        'orderBy',
        index,
        kind,
        name,
      ]);
    return { by, ...parseDirection(direction, true) };
  });
}
