import { GraphQLInt } from 'graphql';
import { andThen } from '../../collections.ts';
import type { Relation } from '../../datamodel/graph.ts';
import { countIn } from '../../read/reader.ts';
import { relatedLists } from '../../read/row-list.ts';
import type { Selection } from '../../read/selection.ts';
import { COUNT, type Figures, type Measure } from '../../source/aggregation.ts';
import { KEY_ONLY, type Sequel } from '../../source/need.ts';
import type { ListOptions } from '../../source/query.ts';
import type { OrderTerm, Row } from '../../upstream/dialects/dialect.ts';
import { aggregateType } from '../aggregates/aggregate-types.ts';
import { type Builder, listOf, type RowType } from '../builder.ts';
import {
  type ConnectionArguments,
  connectionArguments,
  connectionType,
  pagerFor,
} from '../lists/connection-types.ts';
import {
  filterArgument,
  type ListArguments,
  listArguments,
  parseFilterArgument,
  parseListArguments,
} from '../lists/list-arguments.ts';
import { type FieldConfig, type Fields, leaf, yielding } from '../operation.ts';
import { type Batched, batched } from './batched-resolver.ts';

export function relationFields(builder: Builder, relation: Relation, type: RowType): Fields<Row> {
  const { names } = builder;
  const fields = { [names.field(relation)]: rowsField(builder, relation, type) };
  if (!relation.toMany) return fields;
  fields[names.relation(relation, 'count')] = countField(builder, relation);
  if (relation.target.embeddedOnly) return fields;
  fields[names.relation(relation, 'connection')] = connectionField(builder, relation, type);
  fields[names.relation(relation, 'aggregate')] = aggregateField(builder, relation);
  return fields;
}

function ownOrderOf({ order }: Relation): OrderTerm[] {
  return order.map((term) => ({ through: [], ...term }));
}

/** Only a source that reads many levels in one call has a use for knowing what comes next. */
function foretelling(
  { target }: Relation,
  sequelFor: (args: ListArguments, selection: Selection) => Sequel,
): typeof sequelFor | undefined {
  return target.way.reads === 'rest' ? undefined : sequelFor;
}

function rowsField(builder: Builder, relation: Relation, type: RowType): FieldConfig<Row> {
  const { target, description } = relation;
  const optionsFor = (args: ListArguments): ListOptions =>
    parseListArguments(builder, target, args, relation.toMany ? ownOrderOf(relation) : []);
  const { resolve, preload } = batched((args: ListArguments, { source }, need) => {
    const options = optionsFor(args);
    return (parents) => source.related(relation, parents, options, need);
  });
  const foretells = foretelling(relation, (args, need) => ({ relation, options: optionsFor(args), need }));
  const extensions = { reads: relation, yields: target, preload, foretells };
  if (!relation.toMany) {
    return {
      type,
      description:
        description ?? `The related ${target.name}; null if there is none that the caller may see.`,
      extensions,
      resolve: yielding((row, args, operation, info) =>
        andThen(resolve(row, args, operation, info), firstOrNull),
      ),
    };
  }
  return {
    type: listOf(type),
    description: description ?? `The related ${target.name} rows. The limit and offset apply to each parent.`,
    args: listArguments(builder, target),
    extensions,
    resolve: yielding(resolve),
  };
}

function firstOrNull([row]: readonly Row[]): Row | null {
  return row ?? null;
}

/** What a relation's count and its aggregate have in common. */
function figuresOf(
  builder: Builder,
  relation: Relation,
  measuresIn: (selection: Selection) => readonly Measure[],
): Pick<FieldConfig<Row>, 'args' | 'extensions'> & Pick<Batched<ListArguments, Figures>, 'resolve'> {
  const { target } = relation;
  const { resolve, preload } = batched((args: ListArguments, { source }, selection) => {
    const where = parseFilterArgument(builder, target, args);
    return (parents) => source.relatedFigures(relation, parents, where, measuresIn(selection));
  });
  const foretells = foretelling(relation, (args, selection) => ({
    relation,
    options: parseListArguments(builder, target, args),
    need: KEY_ONLY,
    measures: measuresIn(selection),
  }));
  return {
    args: filterArgument(builder, target),
    extensions: { reads: relation, preload, foretells },
    resolve,
  };
}

function countField(builder: Builder, relation: Relation): FieldConfig<Row> {
  const { resolve, ...config } = figuresOf(builder, relation, () => [COUNT]);
  return {
    ...config,
    type: GraphQLInt,
    description: `How many rows \`${builder.names.field(relation)}\` has.`,
    resolve: leaf((row, args, operation, info) => andThen(resolve(row, args, operation, info), countIn)),
  };
}

function connectionField(builder: Builder, relation: Relation, type: RowType): FieldConfig<Row> {
  const { target } = relation;
  const { resolve, preload } = batched((args: ConnectionArguments, reader, need) => {
    const pager = pagerFor(builder, reader, target, args, need, ownOrderOf(relation));
    const listOfParent = relatedLists(reader, relation);
    return async (parents) => parents.map((parent) => pager.connect(listOfParent(parent)));
  });
  return {
    type: connectionType(builder, target, type),
    description: `\`${builder.names.field(relation)}\` as a Relay connection. The arguments apply to each parent.`,
    args: connectionArguments(builder, target),
    extensions: { reads: relation, yields: target, preload },
    resolve: yielding(resolve),
  };
}

function aggregateField(builder: Builder, relation: Relation): FieldConfig<Row> {
  const { target } = relation;
  const { resolve, args, extensions } = figuresOf(builder, relation, ({ measures }) => [...measures]);
  return {
    type: aggregateType(builder, target),
    description: `The count, sums, averages and extremes of \`${builder.names.field(relation)}\`.`,
    args,
    extensions: { ...extensions, yields: target },
    resolve: yielding((row, args, operation, info) =>
      andThen(resolve(row, args, operation, info), (figures) => ({ figures })),
    ),
  };
}
