import { GraphQLEnumType, GraphQLInputObjectType, GraphQLInt } from 'graphql';
import { limitExceeded } from '../config/limits.ts';
import type { Model, Relation } from '../datamodel/graph.ts';
import { badInput } from '../errors.ts';
import type { ListOptions } from '../source/query.ts';
import type { OrderTerm } from '../upstream/dialect.ts';
import { type Builder, type InputFields, listOf, mapFields } from './builder.ts';
import { parseFilter } from './filter-input.ts';
import { filterType } from './filter-types.ts';
import type { Input } from './operation.ts';

export interface ListArguments {
  filter?: Input | null;
  orderBy?: readonly Input[] | null;
  limit?: number | null;
  offset?: number | null;
}

const Direction = new GraphQLEnumType({
  name: 'Direction',
  description: 'Which way to sort. NULL goes where the database puts it.',
  values: { ASC: { description: 'Lowest first.' }, DESC: { description: 'Highest first.' } },
});

export function filterArgument(builder: Builder, model: Model): InputFields {
  return { filter: { type: filterType(builder, model), description: 'Only rows that meet this.' } };
}

export function orderedArguments(builder: Builder, model: Model): InputFields {
  const description = 'What to sort by, the most significant first. The id breaks ties, and is the default.';
  return {
    ...filterArgument(builder, model),
    orderBy: { type: listOf(orderType(builder, model)), description },
  };
}

export function listArguments(builder: Builder, model: Model): InputFields {
  return {
    ...orderedArguments(builder, model),
    limit: { type: GraphQLInt, description: 'At most this many rows. Without it, the list is complete.' },
    offset: { type: GraphQLInt, description: 'How many rows to skip.' },
  };
}

export function parseListArguments(
  builder: Builder,
  model: Model,
  { filter, orderBy, limit, offset }: ListArguments,
): ListOptions {
  return {
    where: parseFilter(builder, model, filter),
    order: parseOrder(builder, model, orderBy ?? []),
    limit: nonNegative('limit', limit),
    offset: nonNegative('offset', offset) ?? 0,
  };
}

export function nonNegative(name: string, value: number | null | undefined): number | undefined {
  if (value && value < 0) throw badInput(`\`${name}\` cannot be negative, but is ${value}.`);
  return value ?? undefined;
}

function orderType(builder: Builder, model: Model): GraphQLInputObjectType {
  return builder.once(
    orderType,
    model,
    () =>
      new GraphQLInputObjectType({
        name: builder.names.type(model, 'order'),
        description: `One thing to sort ${model.name} rows by.`,
        isOneOf: true,
        fields: () =>
          mapFields(builder.fieldsOf(model), (field, name) => {
            if (field.kind === 'column')
              return field.queryable && { type: Direction, description: `Sort by \`${name}\`.` };
            const description = `Sort by a field of \`${name}\`, which is NULL for a row that has none.`;
            const isSortable = field.kind === 'relation' && !field.toMany;
            return (
              isSortable && {
                type: orderType(builder, field.target) as GraphQLEnumType | GraphQLInputObjectType,
                description,
              }
            );
          }),
      }),
  );
}

/** A repeated term can break no tie, so only the first counts. */
function parseOrder(builder: Builder, model: Model, inputs: readonly Input[]): OrderTerm[] {
  const terms = new Map<string, OrderTerm>();
  for (const input of inputs) {
    const term = parseTerm(builder, model, input, []);
    const path = [...term.through, term.column].map(({ name }) => name).join('.');
    if (!terms.has(path)) terms.set(path, term);
  }
  return [...terms.values()];
}

function parseTerm(builder: Builder, model: Model, input: Input, through: readonly Relation[]): OrderTerm {
  const { limits } = builder.config;
  if (through.length >= limits.filterDepth)
    throw limitExceeded(limits, 'filterDepth', 'The order is nested too deeply');
  const [name, value] = onlyEntry(input);
  const field = builder.fieldNamed(model, name);
  if (field.kind === 'column') return { through, column: field, descending: value === 'DESC' };
  return parseTerm(builder, (field as Relation).target, value as Input, [...through, field as Relation]);
}

/** The one field of a `@oneOf` input. */
export function onlyEntry(input: Input): [string, unknown] {
  const [entry, ...others] = Object.entries(input);
  if (entry && entry[1] !== null && others.length === 0) return entry;
  throw badInput(
    `Exactly one field must be given, and not as null, but got: ${Object.keys(input).join(', ') || 'none'}.`,
  );
}
