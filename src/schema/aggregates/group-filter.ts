import { GraphQLInputObjectType, GraphQLInt } from 'graphql';
import { isPresent } from '../../collections.ts';
import type { Column, Model } from '../../datamodel/graph.ts';
import { EVERYTHING, type Filter } from '../../filter/tree.ts';
import { COUNT, figureColumn, measureOf } from '../../source/aggregation.ts';
import { type Builder, mapFields } from '../builder.ts';
import { allGiven, columnCondition, parseConditions, type Scope } from '../filters/filter-input.ts';
import { junctionFields, scalarFilter } from '../filters/filter-types.ts';
import type { Input } from '../operation.ts';
import { SCALARS } from '../values/scalars.ts';
import { isSummable } from './aggregate-types.ts';

export function groupFilterType(builder: Builder, model: Model): GraphQLInputObjectType {
  const sums = mapFields(builder.fieldsOf(model), (field, name) => {
    if (!isSummable(field)) return undefined;
    const { type } = figureColumn(model, measureOf('sum', field));
    return { type: scalarFilter(builder, SCALARS[type.name]), description: `On the sum of \`${name}\`.` };
  });
  const description = "Conditions on a group's sums.";
  const name = builder.names.type(model, 'sumFilter');
  const sum = Object.keys(sums).length > 0 && new GraphQLInputObjectType({ name, description, fields: sums });
  const self: GraphQLInputObjectType = new GraphQLInputObjectType({
    name: builder.names.type(model, 'groupFilter'),
    description: `Conditions on a group of ${model.name} rows, all of which must hold.`,
    fields: () => ({
      ...junctionFields(self),
      count: { type: scalarFilter(builder, GraphQLInt), description: 'Conditions on how many rows it has.' },
      ...(sum && { sum: { type: sum, description } }),
    }),
  });
  return self;
}

export function parseGroupFilter(builder: Builder, model: Model, input: Input | null | undefined): Filter {
  return input
    ? parseConditions(input, { builder, model, depth: 0, negated: false }, figureCondition)
    : EVERYTHING;
}

function figureCondition(scope: Scope, kind: string, value: unknown): Filter {
  const { builder, model } = scope;
  if (kind === 'count') return columnCondition(scope, kind, figureColumn(model, COUNT), value as Input);
  return allGiven(scope, value as Input, isPresent, (name, input) => {
    const sum = measureOf('sum', builder.fieldNamed(model, name) as Column);
    return columnCondition(scope, name, figureColumn(model, sum), input as Input);
  });
}
