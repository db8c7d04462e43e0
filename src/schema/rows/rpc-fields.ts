import { GraphQLID, GraphQLList } from 'graphql';
import { labelOf, type Method, type Property } from '../../datamodel/graph.ts';
import { at, badInput } from '../../errors.ts';
import { callMethod } from '../../rpc/methods.ts';
import { readProperty } from '../../rpc/properties.ts';
import { readResult } from '../../rpc/results.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { type Builder, type InputFields, required } from '../builder.ts';
import { indefinite, upperFirst } from '../names/inflection.ts';
import { type FieldConfig, type Input, leaf, yielding } from '../operation.ts';
import { inputTypeFor, modelIn, outputTypeFor, type RowTypeOf, withPlainIds } from '../values/hint-types.ts';
import { ValueScalar } from '../values/scalars.ts';

export function propertyField(builder: Builder, property: Property, rowTypeOf: RowTypeOf): FieldConfig<Row> {
  const yields = modelIn(property.hint);
  const cost = property.model.way.reads === 'rest' ? '\n\nIt costs one upstream call for each row.' : '';
  return {
    type: outputTypeFor(builder, property.hint, rowTypeOf),
    description: `${property.description ?? `The ${property.name} property.`}${cost}`,
    extensions: { yields },
    resolve: (yields ? yielding : leaf)((row: Row, _args, operation, info) =>
      readProperty(operation.reader, builder.registry, row, property, operation.selectionAt(info)),
    ),
  };
}

export function methodField(builder: Builder, method: Method, rowTypeOf: RowTypeOf): FieldConfig {
  const { names, registry } = builder;
  const yields = modelIn(method.returns);
  const expected = {
    hint: method.returns,
    label: labelOf(method),
    setting: `models.${method.model.name}.methods.${method.name}.returns`,
  };
  return {
    type: outputTypeFor(builder, method.returns, rowTypeOf),
    description: method.description ?? `Calls ${labelOf(method)}().`,
    args: methodArguments(builder, method),
    extensions: { yields },
    resolve: (yields ? yielding : leaf)(async (_root, args: Input, operation, info) => {
      const given = method.parameters.filter((parameter) => args[names.parameter(parameter)] !== undefined);
      const nulled = given.find(
        (parameter) => args[names.parameter(parameter)] === null && !parameter.hint.optional,
      );
      if (nulled)
        throw badInput(
          `\`${names.parameter(nulled)}\` cannot be null. Leave it out to use its default.`,
          [names.parameter(nulled)],
          'REQUIRED',
        );
      const payload = await operation.mutate((reader) =>
        callMethod(reader, registry, {
          method,
          id: at(['id'], () => builder.ids.decode(method.model, String(args.id))),
          values: new Map(
            given.map((parameter) => [
              parameter,
              at([names.parameter(parameter)], () =>
                withPlainIds(builder, parameter.hint, args[names.parameter(parameter)]),
              ),
            ]),
          ),
          extraArgs: (args.extraArgs as unknown[] | null | undefined) ?? [],
          extraKwargs: args.extraKwargs,
          nameOf: names.parameter,
        }),
      );
      return readResult(operation.reader, registry, payload, {
        ...expected,
        need: operation.selectionAt(info),
      });
    }),
  };
}

function methodArguments(builder: Builder, method: Method): InputFields {
  const args: InputFields = {
    id: { type: required(GraphQLID), description: `The ${method.model.name} to call it on.` },
  };
  for (const parameter of method.parameters) {
    const row = modelIn(parameter.hint);
    args[builder.names.parameter(parameter)] = {
      type: inputTypeFor(builder, parameter.hint, !parameter.required),
      description:
        (parameter.required ? 'Required.' : 'Optional.') +
        (row ? ` ${upperFirst(indefinite(row.name))} is given by its id.` : ''),
    };
  }
  if (method.takesExtraArgs)
    args.extraArgs = { type: new GraphQLList(ValueScalar), description: 'Passed as *args.' };
  if (method.takesExtraKwargs)
    args.extraKwargs = { type: ValueScalar, description: 'An object, passed as **kwargs.' };
  return args;
}
