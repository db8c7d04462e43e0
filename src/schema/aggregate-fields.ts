import { GraphQLInt } from 'graphql';
import { unique } from '../collections.ts';
import type { Model } from '../datamodel/graph.ts';
import { badInput } from '../errors.ts';
import { aggregateType, columnEnum, columnsNamed, groupType } from './aggregate-types.ts';
import { type Builder, listOf, required } from './builder.ts';
import { parseFilter } from './filter-input.ts';
import { groupOrderType, parseGroupOrder } from './group-order.ts';
import { filterArgument, type ListArguments, nonNegative } from './list-arguments.ts';
import { type FieldConfig, type Fields, yielding } from './operation.ts';

export function aggregateFields(builder: Builder, model: Model): Fields {
  return {
    [builder.names.query(model, 'aggregate')]: aggregateField(builder, model),
    [builder.names.query(model, 'grouped')]: groupedField(builder, model),
  };
}

function aggregateField(builder: Builder, model: Model): FieldConfig {
  return {
    type: aggregateType(builder, model),
    description: `The count, sums, averages and extremes of ${model.name} rows.`,
    args: filterArgument(builder, model),
    extensions: { yields: model },
    resolve: yielding(async (_root, { filter }: ListArguments, operation, info) => {
      const measures = [...operation.selectionAt(info).measures];
      return {
        figures: await operation.reader.figures(model, parseFilter(builder, model, filter), measures),
      };
    }),
  };
}

function groupedField(builder: Builder, model: Model): FieldConfig {
  return {
    type: listOf(groupType(builder, model)),
    description: `Figures about ${model.name} rows for each group.`,
    args: {
      by: { type: required(listOf(columnEnum(builder, model))), description: 'The columns to group by.' },
      ...filterArgument(builder, model),
      orderBy: {
        type: listOf(groupOrderType(builder, model)),
        description:
          "What to sort by, the most significant first. The groups' keys break ties, and are the default.",
      },
      limit: { type: GraphQLInt, description: 'At most this many groups.' },
    },
    extensions: { yields: model },
    resolve: yielding((_root, args: ListArguments & { by: string[] }, operation, info) => {
      if (args.by.length === 0) {
        const instead = builder.names.query(model, 'aggregate');
        throw badInput(`\`by\` needs at least one column. For all rows, use ${instead}.`);
      }
      const by = columnsNamed(builder, model, args.by);
      const order = parseGroupOrder(builder, model, args.orderBy ?? [], by);
      const sortedBy = order.flatMap((term) => (term.by.kind === 'column' ? [] : term.by));
      return operation.reader.source.aggregate({
        model,
        where: parseFilter(builder, model, args.filter),
        by,
        measures: unique([...operation.selectionAt(info).measures, ...sortedBy]),
        order,
        limit: nonNegative('limit', args.limit),
      });
    }),
  };
}
