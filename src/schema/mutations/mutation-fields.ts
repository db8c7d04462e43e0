import { GraphQLBoolean, GraphQLID, type GraphQLInputObjectType, type GraphQLResolveInfo } from 'graphql';
import type { Model } from '../../datamodel/graph.ts';
import type { Reader } from '../../read/reader.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import type { Change, Intent } from '../../write/changes.ts';
import { commit } from '../../write/commit.ts';
import { unsetVariables } from '../../write/empty-conditions.ts';
import type { Saved } from '../../write/entity.ts';
import { matchingRows, upsertIntent } from '../../write/find-rows.ts';
import { writtenRow } from '../../write/written-rows.ts';
import { columnEnum, columnsNamed, isGroupable } from '../aggregates/aggregate-types.ts';
import { type Builder, type InputFields, listOf, required } from '../builder.ts';
import { filterType } from '../filters/filter-types.ts';
import { indefinite } from '../names/inflection.ts';
import { type FieldConfig, type Fields, type Input, leaf, type Operation, yielding } from '../operation.ts';
import { rowType } from '../rows/object-types.ts';
import { createInputType, incrementType, inputType } from './input-types.ts';
import { RowInputParser } from './row-input.ts';

interface Arguments {
  id: string;
  input?: Input;
  filter: Input;
  all: boolean | null;
  by: readonly string[];
  expect?: Input | null;
  increment?: Input | null;
}

type Describe<Args extends unknown[] = []> = (
  ...args: [...Args, parser: RowInputParser, reader: Reader]
) => Intent | Promise<Intent>;

/** Runs what `describe` gives as one unit of work. It is asked again if another writer overtakes. */
export async function write(
  builder: Builder,
  operation: Operation,
  args: object,
  { fieldName, fieldNodes, variableValues }: GraphQLResolveInfo,
  describe: Describe,
): Promise<Saved[]> {
  const { registry, names, ids } = builder;
  const unset = fieldNodes.slice(0, 1).flatMap((node) => unsetVariables(node, args, variableValues));
  let parser = new RowInputParser(builder, unset);
  const saved = await operation.mutate((reader) =>
    commit(
      {
        field: fieldName,
        reader,
        registry,
        notify: (notice) => parser.notices.push(notice),
        nameOf: names.field,
        idOf: (model, key) => ids.encode(model, key),
      },
      (fresh) => {
        parser = new RowInputParser(builder, unset);
        return describe(parser, fresh);
      },
    ),
  );
  operation.notices.push(...parser.notices);
  return saved;
}

export function expectArgument(builder: Builder, model: Model): InputFields {
  const description =
    'What the row must be like beforehand. If it is not, the error is CONFLICT and nothing is written.';
  const isOffered = model.way.transactional && model.allows.has('read');
  return isOffered ? { expect: { type: filterType(builder, model), description } } : {};
}

const ID: InputFields = { id: { type: required(GraphQLID), description: 'The primary key.' } };

function inputArgument(type: GraphQLInputObjectType | undefined): InputFields {
  return type ? { input: { type: required(type), description: 'The values to write.' } } : {};
}

export function mutationFields(builder: Builder, model: Model): Fields {
  const { names, ids } = builder;
  const { allows, name } = model;
  const values = inputType(builder, model);
  const input = inputArgument(values);
  const amounts = allows.has('read') && incrementType(builder, model);
  const increment: InputFields = amounts
    ? { increment: { type: amounts, description: 'What to add to the stored values, with the row locked.' } }
    : {};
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

  const rowField = (
    description: string,
    args: InputFields,
    isList: boolean,
    describe: Describe<[Arguments]>,
  ): FieldConfig => ({
    type: isList ? listOf(rowType(builder, model)) : rowType(builder, model),
    description,
    args,
    extensions: { yields: model },
    resolve: yielding(async (_root, given: Arguments, operation, info): Promise<Row | Row[] | undefined> => {
      const saved = await write(builder, operation, given, info, (parser, reader) =>
        describe(given, parser, reader),
      );
      const rows = await Promise.all(
        saved.map((row) => writtenRow(operation.reader, model, row, operation.selectionAt(info))),
      );
      return isList ? rows : rows[0];
    }),
  });
  const idField = (
    description: string,
    args: InputFields,
    isList: boolean,
    describe: Describe<[Arguments]>,
  ): FieldConfig => ({
    type: isList ? listOf(GraphQLID) : GraphQLID,
    description,
    args,
    resolve: leaf(async (_root, given: Arguments, operation, info) => {
      const saved = await write(builder, operation, given, info, (parser, reader) =>
        describe(given, parser, reader),
      );
      const deleted = saved.map(({ key }) => ids.encode(model, key));
      return isList ? deleted : deleted[0];
    }),
  });
  /** With no `id`, it creates a row. */
  const changeOf = (args: Arguments, parser: RowInputParser): Change => ({
    path: ['input'],
    idPath: ['id'],
    model,
    input: parser.parse(model, args.input ?? {}, ['input']),
    expect: parser.expectation(model, args.expect, ['expect']),
    increment: parser.amounts(model, args.increment),
  });
  const forMatching = async (
    args: Arguments,
    parser: RowInputParser,
    reader: Reader,
    change: Change,
  ): Promise<Intent> => {
    const found = await matchingRows(reader, model, parser.filter(model, args.filter), args.all ?? false);
    return { found, changes: found.keys.map((id) => ({ ...change, id, idPath: found.path })) };
  };

  const fields: Fields = {};
  const canUpdate = allows.has('update') && values !== undefined;
  if (allows.has('create')) {
    const args = inputArgument(createInputType(builder, model));
    fields[names.mutation(model, 'create')] = rowField(
      `Creates ${indefinite(name)}.`,
      args,
      false,
      (given, parser) => ({
        changes: [changeOf(given, parser)],
      }),
    );
  }
  if (canUpdate) {
    const args = { ...ID, ...input, ...expectArgument(builder, model), ...increment };
    fields[names.mutation(model, 'update')] = rowField(
      `Changes ${indefinite(name)}.`,
      args,
      false,
      (given, parser) => ({
        changes: [{ ...changeOf(given, parser), ...parser.id(model, given.id, ['input'], ['id']) }],
      }),
    );
  }
  if (allows.has('delete')) {
    fields[names.mutation(model, 'delete')] = idField(
      `Deletes ${indefinite(name)}, and gives its id.`,
      { ...ID, ...expectArgument(builder, model) },
      false,
      ({ id, expect }, parser) => ({
        changes: [
          {
            ...parser.id(model, id, ['id'], ['id']),
            model,
            delete: true,
            expect: parser.expectation(model, expect, ['expect']),
          },
        ],
      }),
    );
  }
  if (!allows.has('read')) return fields;
  if (canUpdate) {
    fields[names.mutation(model, 'updateMany')] = rowField(
      `Changes every ${name} that meets the filter, as one unit of work.`,
      { ...filter, ...input, ...all, ...increment },
      true,
      (given, parser, reader) => forMatching(given, parser, reader, changeOf(given, parser)),
    );
  }
  if (allows.has('delete')) {
    fields[names.mutation(model, 'deleteMany')] = idField(
      `Deletes every ${name} that meets the filter, and gives their ids.`,
      { ...filter, ...all },
      true,
      (given, parser, reader) =>
        forMatching(given, parser, reader, { path: ['filter'], idPath: ['filter'], model, delete: true }),
    );
  }
  if (canUpdate && allows.has('create') && [...builder.fieldsOf(model).values()].some(isGroupable)) {
    const by = {
      type: required(listOf(columnEnum(builder, model))),
      description: 'The columns that identify the row.',
    };
    fields[names.mutation(model, 'upsert')] = rowField(
      `Changes the ${name} that has the input's values in the \`by\` columns, or creates it.`,
      { by, ...input },
      false,
      (given, parser, reader) =>
        upsertIntent(reader, changeOf(given, parser), columnsNamed(builder, model, given.by), names.field),
    );
  }
  return fields;
}
