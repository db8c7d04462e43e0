import { GraphQLBoolean, GraphQLID, type GraphQLResolveInfo } from 'graphql';
import type { Model } from '../datamodel/graph.ts';
import { badInput } from '../errors.ts';
import { isEverything } from '../filter/tree.ts';
import { KEY_ONLY } from '../source/need.ts';
import { queryFor } from '../source/query.ts';
import type { Row } from '../upstream/dialect.ts';
import type { Change } from '../write/changes.ts';
import { checkSize, commit } from '../write/unit-of-work.ts';
import type { Saved } from '../write/writer.ts';
import { writtenRow } from '../write/written-rows.ts';
import { type Builder, type InputFields, listOf, required } from './builder.ts';
import { parseFilter } from './filter-input.ts';
import { filterType } from './filter-types.ts';
import { indefinite } from './inflection.ts';
import { inputType } from './input-types.ts';
import { rowType } from './object-types.ts';
import { type Fields, type Input, leaf, type Operation, yielding } from './operation.ts';
import { RowInputParser } from './row-input.ts';

interface Arguments {
  id: string;
  input?: Input;
  filter: Input;
  all: boolean | null;
}

/** Runs the changes that `describe` gives as one unit of work. */
export async function write(
  builder: Builder,
  operation: Operation,
  describe: (parser: RowInputParser) => readonly Change[],
): Promise<Saved[]> {
  const parser = new RowInputParser(builder);
  const changes = describe(parser);
  const saved = await operation.mutate((reader) =>
    commit({ reader, registry: builder.registry, nameOf: builder.names.field }, changes),
  );
  operation.notices.push(...parser.notices);
  return saved;
}

export function mutationFields(builder: Builder, model: Model): Fields {
  const { names } = builder;
  const { allows } = model;
  const type = rowType(builder, model);
  const extensions = { yields: model };
  const values = inputType(builder, model);
  const input: InputFields = values
    ? { input: { type: required(values), description: 'The values to write.' } }
    : {};
  const id: InputFields = { id: { type: required(GraphQLID), description: 'The primary key.' } };
  const filter: InputFields = {
    filter: { type: required(filterType(builder, model)), description: 'Which rows.' },
  };
  const all: InputFields = {
    all: {
      type: GraphQLBoolean,
      defaultValue: false,
      description: 'Confirms that a filter with no condition is meant.',
    },
  };

  /** An undefined id creates a row. */
  const put = async (
    ids: readonly (string | undefined)[],
    args: Arguments,
    operation: Operation,
    info: GraphQLResolveInfo,
  ): Promise<Row[]> => {
    const saved = await write(builder, operation, (parser) => {
      const parsed = parser.parse(model, args.input ?? {}, ['input']);
      return ids.map((key) => ({ path: ['input'], model, id: key, input: parsed }));
    });
    return Promise.all(
      saved.map((row) => writtenRow(operation.reader, model, row, operation.selectionAt(info))),
    );
  };
  const remove = async (
    ids: readonly string[],
    argument: string,
    operation: Operation,
  ): Promise<string[]> => {
    const saved = await write(builder, operation, () =>
      ids.map((key) => ({ path: [argument], model, id: key, delete: true })),
    );
    return saved.map(({ key }) => key);
  };

  const fields: Fields = {};
  if (allows.has('create')) {
    fields[names.mutation(model, 'create')] = {
      type,
      description: `Creates ${indefinite(model.name)}.`,
      args: input,
      extensions,
      resolve: yielding(
        async (_root, args: Arguments, operation, info) => (await put([undefined], args, operation, info))[0],
      ),
    };
  }
  if (allows.has('update') && values) {
    fields[names.mutation(model, 'update')] = {
      type,
      description: `Changes ${indefinite(model.name)}.`,
      args: { ...id, ...input },
      extensions,
      resolve: yielding(
        async (_root, args: Arguments, operation, info) => (await put([args.id], args, operation, info))[0],
      ),
    };
  }
  if (allows.has('delete')) {
    fields[names.mutation(model, 'delete')] = {
      type: GraphQLID,
      description: `Deletes ${indefinite(model.name)}, and gives its id.`,
      args: id,
      resolve: leaf(
        async (_root, args: Arguments, operation) => (await remove([args.id], 'id', operation))[0],
      ),
    };
  }
  if (allows.has('update') && allows.has('read') && values) {
    fields[names.mutation(model, 'updateMany')] = {
      type: listOf(type),
      description: `Changes every ${model.name} that meets the filter, as one unit of work.`,
      args: { ...filter, ...input, ...all },
      extensions,
      resolve: yielding(async (_root, args: Arguments, operation, info) =>
        put(await matchingIds(builder, model, args, operation), args, operation, info),
      ),
    };
  }
  if (allows.has('delete') && allows.has('read')) {
    fields[names.mutation(model, 'deleteMany')] = {
      type: listOf(GraphQLID),
      description: `Deletes every ${model.name} that meets the filter, and gives their ids.`,
      args: { ...filter, ...all },
      resolve: leaf(async (_root, args: Arguments, operation) =>
        remove(await matchingIds(builder, model, args, operation), 'filter', operation),
      ),
    };
  }
  return fields;
}

async function matchingIds(
  builder: Builder,
  model: Model,
  { filter, all }: Arguments,
  { reader }: Operation,
): Promise<string[]> {
  const where = parseFilter(builder, model, filter);
  if (isEverything(where) && !all) {
    throw badInput(
      `The filter has no condition, so it matches every ${model.name}. Pass \`all: true\` if that is meant.`,
    );
  }
  const { limits } = reader;
  const limit = limits.saveRows < limits.listRows ? limits.saveRows + 1 : undefined;
  const rows = await reader.source.rows({ ...queryFor(model, where, KEY_ONLY), limit });
  checkSize(limits, rows.length);
  return rows.map(({ key }) => key);
}
