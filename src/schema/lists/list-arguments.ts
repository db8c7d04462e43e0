import { GraphQLInputObjectType, GraphQLInt } from 'graphql';
import { limitExceeded } from '../../config/limits.ts';
import { type Column, type Field, type Model, type Relation, relationsOf } from '../../datamodel/graph.ts';
import { at, badInput } from '../../errors.ts';
import type { Filter } from '../../filter/tree.ts';
import type { ListOptions } from '../../source/query.ts';
import type { OrderTerm } from '../../upstream/dialects/dialect.ts';
import { type Builder, type InputFields, listOf } from '../builder.ts';
import { parseFilter } from '../filters/filter-input.ts';
import { filterType } from '../filters/filter-types.ts';
import type { Input } from '../operation.ts';
import { DirectionEnum, parseDirection } from './direction.ts';

export interface ListArguments {
  filter?: Input | null;
  orderBy?: readonly Input[] | null;
  limit?: number | null;
  offset?: number | null;
}

export function filterArgument(builder: Builder, model: Model): InputFields {
  if (model.embeddedOnly) return {};
  return { filter: { type: filterType(builder, model), description: 'Only rows that meet this.' } };
}

export function orderedArguments(builder: Builder, model: Model): InputFields {
  if (model.embeddedOnly) return {};
  const description =
    'What to sort by, the most significant first. The id breaks ties, and is the default unless a relation has an order of its own.';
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
  defaultOrder: readonly OrderTerm[] = [],
): ListOptions {
  return {
    where: parseFilterArgument(builder, model, { filter }),
    order: orderBy?.length ? parseOrder(builder, model, orderBy) : defaultOrder,
    limit: nonNegative('limit', limit),
    offset: nonNegative('offset', offset) ?? 0,
  };
}

export function parseFilterArgument(builder: Builder, model: Model, { filter }: ListArguments): Filter {
  return at(['filter'], () => parseFilter(builder, model, filter));
}

export function nonNegative(name: string, value: number | null | undefined): number | undefined {
  if (value && value < 0) throw badInput(`\`${name}\` cannot be negative, but is ${value}.`, [name]);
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
          Object.assign(
            {},
            ...[...builder.fieldsOf(model)].map(([name, field]) => orderFields(builder, field, name)),
          ),
      }),
  );
}

function orderFields(builder: Builder, field: Field, name: string): InputFields {
  const by = (column: string): InputFields => ({
    [column]: { type: DirectionEnum, description: `Sort by \`${column}\`.` },
  });
  if (field.kind === 'column') return field.queryable ? by(name) : {};
  if (field.kind === 'property' || field.target.embeddedOnly) return {};
  if (field.toMany) return by(builder.names.relation(field, 'count'));
  const description = `Sort by a field of \`${name}\`, which is NULL for a row that has none.`;
  return { [name]: { type: orderType(builder, field.target), description } };
}

/** A repeated term can break no tie, so only the first counts. */
function parseOrder(builder: Builder, model: Model, inputs: readonly Input[]): OrderTerm[] {
  const terms = new Map<string, OrderTerm>();
  const parse = (input: Input, index: number): OrderTerm[] =>
    at(['orderBy', index], () => parseTerms(builder, model, input, []));
  for (const term of inputs.flatMap(parse)) {
    const path = [...term.through, term.column].map(({ name }) => name).join('.');
    if (!terms.has(path)) terms.set(path, term);
  }
  return [...terms.values()];
}

/** One term, or for a composite key, one for each of its columns. */
function parseTerms(builder: Builder, model: Model, input: Input, through: readonly Relation[]): OrderTerm[] {
  const { limits } = builder.config;
  if (through.length >= limits.filterDepth)
    throw limitExceeded(limits, 'filterDepth', 'The order is nested too deeply');
  const [name, value] = onlyEntry(input);
  const field = builder.fieldsOf(model).get(name) ?? countNamed(builder, model, name);
  if (field?.kind === 'relation')
    return parseTerms(builder, field.target, value as Input, [...through, field]);
  if (field?.kind !== 'column') throw new TypeError(`${model.name} cannot be sorted by ${name}.`);
  const mayBeNull = through.length > 0 || (field !== model.key && !field.countOf);
  return (field.parts ?? [field]).map((column) => ({ through, column, ...parseDirection(value, mayBeNull) }));
}

function countNamed({ names }: Builder, model: Model, name: string): Column | undefined {
  const shown = relationsOf(model).filter(({ toMany, hidden }) => toMany && !hidden);
  return shown.find((relation) => names.relation(relation, 'count') === name)?.count;
}

/** The one field of a `@oneOf` input. */
export function onlyEntry(input: Input): [string, unknown] {
  const [entry, ...others] = Object.entries(input);
  if (entry && entry[1] !== null && others.length === 0) return entry;
  throw badInput(
    `Exactly one field must be given, and not as null, but got: ${Object.keys(input).join(', ') || 'none'}.`,
  );
}
