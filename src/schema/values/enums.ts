import { GraphQLEnumType } from 'graphql';
import { getOrCreate } from '../../collections.ts';
import type { Warn } from '../../datamodel/draft.ts';
import { type Column, columnsOf, type Graph, labelOf } from '../../datamodel/graph.ts';
import { validName } from '../names/inflection.ts';
import { enumIdentity, type Names } from '../names/names.ts';
import { Namespace } from '../names/namespace.ts';

export const NOT_ENUM_VALUES = ['true', 'false', 'null'];

/** An enum for each column whose values are known. */
export function buildEnums({ models }: Graph, names: Names, warn: Warn): Map<Column, GraphQLEnumType> {
  const shared = new Map<string, GraphQLEnumType>();
  const enums = new Map<Column, GraphQLEnumType>();
  for (const column of [...models.values()].flatMap((model) => [
    ...columnsOf(model),
    ...model.inputs.values(),
  ])) {
    const known = column.enum;
    if (!known || column.hidden) continue;
    const build = (): GraphQLEnumType => {
      const name = names.enum(column, 'type');
      const claims = [...new Set(known.values)].map((value) => ({
        owner: value,
        name: validName(value),
        original: value,
        label: `The value "${value}" of ${name}`,
      }));
      const valueNames = new Namespace(NOT_ENUM_VALUES, warn).claimAll(claims);
      return new GraphQLEnumType({
        name,
        description: `The values of ${labelOf(column)}.`,
        values: Object.fromEntries(known.values.map((value) => [valueNames.get(value), { value }])),
      });
    };
    enums.set(column, getOrCreate(shared, enumIdentity(column), build));
  }
  return enums;
}
