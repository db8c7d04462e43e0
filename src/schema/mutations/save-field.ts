import {
  GraphQLBoolean,
  GraphQLID,
  GraphQLInputObjectType,
  GraphQLList,
  GraphQLObjectType,
  GraphQLString,
} from 'graphql';
import { groupBy, isPresent } from '../../collections.ts';
import type { Model } from '../../datamodel/graph.ts';
import type { Change } from '../../write/changes.ts';
import type { Saved } from '../../write/entity.ts';
import { writtenRow } from '../../write/written-rows.ts';
import { type Builder, listOf, required } from '../builder.ts';
import { indefinite, upperFirst } from '../names/inflection.ts';
import { type Context, type FieldConfig, type Fields, type Input, yielding } from '../operation.ts';
import { rowType } from '../rows/object-types.ts';
import { inputType } from './input-types.ts';
import { expectArgument, write } from './mutation-fields.ts';

interface Entry {
  ref?: string | null;
  id?: string | null;
  data?: Input | null;
  delete?: boolean | null;
  expect?: Input | null;
}

type SaveInput = Readonly<Record<string, readonly Entry[] | null | undefined>>;

/** Each model's rows in input order; null where one was deleted. */
type SaveResult = ReadonlyMap<Model, readonly (Saved | null)[]>;

export function saveField(builder: Builder): Fields {
  const models = [...builder.graph.models.values()].filter(({ allows }) =>
    [...allows].some((allowed) => allowed !== 'read'),
  );
  if (models.length === 0) return {};
  const nameOf = (model: Model): string => builder.names.query(model, 'list');
  const perModel = <Config>(configure: (model: Model) => Config): Record<string, Config> =>
    Object.fromEntries(models.map((model) => [nameOf(model), configure(model)]));

  const input = new GraphQLInputObjectType({
    name: 'SaveInput',
    description: 'Rows to create, change and delete, in any order.',
    fields: perModel((model) => ({
      type: listOf(entryType(builder, model)),
      description: `${model.name} rows.`,
    })),
  });
  const result = new GraphQLObjectType<SaveResult, Context>({
    name: 'SaveResult',
    description: 'The saved rows.',
    fields: perModel((model) => resultField(builder, model)),
  });

  return {
    save: {
      type: result,
      description:
        'Writes many rows as one unit of work, in the order that their links need. On failure it undoes what it can, ' +
        "and the error's `extensions.save` says what is left.",
      args: { input: { type: required(input), description: 'The rows.' } },
      extensions: { yields: 'objects' },
      resolve: yielding(async (_root, args: { input: SaveInput }, operation, info): Promise<SaveResult> => {
        const entries = models.flatMap((model) =>
          (args.input[nameOf(model)] ?? []).map((entry, index) => ({ model, entry, index })),
        );
        const saved = await write(builder, operation, args, info, (parser) => ({
          changes: entries.map(
            ({ model, entry: { id, ref, data, expect, delete: isDeleted }, index }): Change => {
              const path = ['input', nameOf(model), index];
              const parsed = data ? parser.parse(model, data, [...path, 'data']) : undefined;
              return {
                path,
                model,
                id: isPresent(id) ? parser.id(model, id, path).id : undefined,
                idPath: [...path, 'id'],
                ref: ref ?? undefined,
                input: parsed,
                delete: isDeleted ?? false,
                expect: parser.expectation(model, expect, [...path, 'expect']),
              };
            },
          ),
        }));
        const rows = entries.map(({ model, entry }, index) => ({
          model,
          row: entry.delete ? null : (saved[index] ?? null),
        }));
        return new Map(
          [...groupBy(rows, ({ model }) => model)].map(([model, group]) => [
            model,
            group.map(({ row }) => row),
          ]),
        );
      }),
    },
  };
}

function entryType(builder: Builder, model: Model): GraphQLInputObjectType {
  const data = inputType(builder, model);
  return new GraphQLInputObjectType({
    name: builder.names.type(model, 'save'),
    description: `${upperFirst(indefinite(model.name))} to create, change or delete.`,
    fields: {
      ref: {
        type: GraphQLString,
        description: 'A name by which links in the same `save` can point at this row.',
      },
      id: { type: GraphQLID, description: 'The row to change or delete. Without it, a row is created.' },
      ...(data && { data: { type: data, description: 'The values to write.' } }),
      delete: { type: GraphQLBoolean, description: 'Delete the row.' },
      ...expectArgument(builder, model),
    },
  });
}

function resultField(builder: Builder, model: Model): FieldConfig<SaveResult> {
  return {
    type: new GraphQLList(rowType(builder, model)),
    description: `The ${model.name} rows in the order of the input; null where one was deleted.`,
    extensions: { yields: model },
    resolve: yielding((result: SaveResult, _args, operation, info) =>
      Promise.all(
        (result.get(model) ?? []).map(
          (row) => row && writtenRow(operation.reader, model, row, operation.selectionAt(info)),
        ),
      ),
    ),
  };
}
