import { GraphQLInt } from 'graphql';
import { unique } from '../../collections.ts';
import type { Model } from '../../datamodel/graph.ts';
import { at, badInput } from '../../errors.ts';
import { measuresIn } from '../../source/aggregation.ts';
import { type Builder, listOf, required } from '../builder.ts';
import {
  filterArgument,
  type ListArguments,
  nonNegative,
  parseFilterArgument,
} from '../lists/list-arguments.ts';
import { type FieldConfig, type Fields, type Input, yielding } from '../operation.ts';
import { aggregateType, columnEnum, columnsNamed, groupType } from './aggregate-types.ts';
import { groupFilterType, parseGroupFilter } from './group-filter.ts';
import { groupOrderType, parseGroupOrder } from './group-order.ts';
import { truncateArgument, truncated } from './truncate.ts';

interface GroupedArguments extends ListArguments {
  by: readonly string[];
  truncate?: Input | null;
  having?: Input | null;
}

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
    resolve: yielding(async (_root, args: ListArguments, operation, info) => {
      const measures = [...operation.selectionAt(info).measures];
      return {
        figures: await operation.reader.figures(model, parseFilterArgument(builder, model, args), measures),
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
      ...truncateArgument(builder, model),
      ...filterArgument(builder, model),
      having: { type: groupFilterType(builder, model), description: 'Only groups that meet this.' },
      orderBy: {
        type: listOf(groupOrderType(builder, model)),
        description:
          "What to sort by, the most significant first. The groups' keys break ties, and are the default.",
      },
      limit: { type: GraphQLInt, description: 'At most this many groups.' },
    },
    extensions: { yields: model },
    resolve: yielding((_root, args: GroupedArguments, operation, info) => {
      if (args.by.length === 0) {
        const instead = builder.names.query(model, 'aggregate');
        throw badInput(`\`by\` needs at least one column. For all rows, use ${instead}.`, ['by']);
      }
      const columns = columnsNamed(builder, model, args.by);
      const by = at(['truncate'], () => truncated(builder, model, columns, args.truncate ?? {}));
      const having = at(['having'], () => parseGroupFilter(builder, model, args.having));
      const order = parseGroupOrder(builder, model, args.orderBy ?? [], by);
      const sortedBy = order.flatMap((term) => (term.by.kind === 'column' ? [] : term.by));
      return operation.reader.source.aggregate({
        model,
        where: parseFilterArgument(builder, model, args),
        by,
        measures: unique([...operation.selectionAt(info).measures, ...sortedBy, ...measuresIn(having)]),
        having,
        order,
        limit: nonNegative('limit', args.limit),
      });
    }),
  };
}
