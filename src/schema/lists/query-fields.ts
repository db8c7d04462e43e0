import { GraphQLBoolean, GraphQLID, GraphQLInt } from 'graphql';
import type { Model } from '../../datamodel/graph.ts';
import { parseKey } from '../../datamodel/keys.ts';
import { at, GatewayError, within } from '../../errors.ts';
import { wholeList } from '../../read/row-list.ts';
import { type Query, reversed, totalOrder } from '../../source/query.ts';
import type { Need } from '../../upstream/dialects/dialect.ts';
import { type Builder, listOf, required } from '../builder.ts';
import { filterType } from '../filters/filter-types.ts';
import { type FieldConfig, type Fields, leaf, yielding } from '../operation.ts';
import { rowType } from '../rows/object-types.ts';
import {
  type ConnectionArguments,
  connectionArguments,
  connectionType,
  pagerFor,
} from './connection-types.ts';
import {
  filterArgument,
  type ListArguments,
  listArguments,
  orderedArguments,
  parseFilterArgument,
  parseListArguments,
} from './list-arguments.ts';

/** A word. Anything else that is no key is not worth a call. */
const ALIAS = /^[@~]?[a-z][\w.@+-]{0,99}$/i;

export function queryFields(builder: Builder, model: Model): Fields {
  const { names } = builder;
  const type = rowType(builder, model);
  const extensions = { yields: model };
  const queryOf = (args: ListArguments, need: Need): Query => ({
    model,
    need,
    ...parseListArguments(builder, model, args),
  });

  const end = (which: 'first' | 'last'): FieldConfig => ({
    type,
    description: `The ${which} ${model.name} in the list; null if the list is empty.`,
    args: orderedArguments(builder, model),
    extensions,
    resolve: yielding(async (_root, args: ListArguments, operation, info) => {
      const query = queryOf(args, operation.selectionAt(info));
      const order = which === 'first' ? query.order : reversed(totalOrder(model, query.order));
      return (await operation.reader.source.rows({ ...query, order, limit: 1 }))[0] ?? null;
    }),
  });

  return {
    [names.query(model, 'byId')]: {
      type,
      description: `The ${model.name} with this id; null if there is none.`,
      args: { id: { type: required(GraphQLID), description: 'The primary key.' } },
      extensions,
      resolve: yielding((_root, { id }: { id: string }, operation, info) => {
        const plain = at(['id'], () => builder.ids.decode(model, id));
        // A preprocessor may make a key of an id such as `me`.
        const key = parseKey(model, plain) ?? (model.key.parts || !ALIAS.test(plain) ? undefined : plain);
        return key === undefined ? null : operation.reader.row(model, key, operation.selectionAt(info));
      }),
    },
    [names.query(model, 'list')]: {
      type: listOf(type),
      description: `${model.name} rows.`,
      args: listArguments(builder, model),
      extensions,
      resolve: yielding((_root, args: ListArguments, operation, info) =>
        operation.reader.source.rows(queryOf(args, operation.selectionAt(info))),
      ),
    },
    [names.query(model, 'first')]: end('first'),
    [names.query(model, 'last')]: end('last'),
    [names.query(model, 'one')]: {
      type,
      description: `The only ${model.name} that meets the filter. Several are a MULTIPLE_RESULTS error.`,
      args: {
        filter: { type: required(filterType(builder, model)), description: 'What the row must meet.' },
        required: {
          type: GraphQLBoolean,
          defaultValue: false,
          description: 'Make no match a NOT_FOUND error instead of null.',
        },
      },
      extensions,
      resolve: yielding(
        async (_root, args: ListArguments & { required: boolean | null }, operation, info) => {
          const [row, second] = await operation.reader.source.rows({
            ...queryOf(args, operation.selectionAt(info)),
            limit: 2,
          });
          if (second)
            throw within(
              ['filter'],
              new GatewayError('MULTIPLE_RESULTS', `More than one ${model.name} meets the filter.`),
            );
          if (!row && args.required)
            throw within(['filter'], new GatewayError('NOT_FOUND', `No ${model.name} meets the filter.`));
          return row ?? null;
        },
      ),
    },
    [names.query(model, 'count')]: {
      type: GraphQLInt,
      description: `How many ${model.name} rows there are.`,
      args: filterArgument(builder, model),
      resolve: leaf((_root, args: ListArguments, { reader }) =>
        reader.count(model, parseFilterArgument(builder, model, args)),
      ),
    },
    [names.query(model, 'connection')]: {
      type: connectionType(builder, model, type),
      description: `${model.name} rows as a Relay connection. In any order by columns, cursors survive inserts and deletes.`,
      args: connectionArguments(builder, model),
      extensions,
      resolve: yielding((_root, args: ConnectionArguments, operation, info) =>
        pagerFor(builder, operation.reader, model, args, operation.selectionAt(info)).connect(
          wholeList(operation.reader, model),
        ),
      ),
    },
  };
}
