import {
  type FieldNode,
  type GraphQLInputType,
  getNamedType,
  isInputObjectType,
  Kind,
  type ValueNode,
} from 'graphql';
import type { InputPath } from '../errors.ts';
import { asObject, type JsonObject } from '../json.ts';

// A condition with nothing in it holds for every row, so it widens a write and turns `expect` into no check.

export interface EmptyCondition {
  path: InputPath;
  /** The variable that was not given, where the document shows it. */
  variable?: string;
}

/** With an empty filter, these still ask whether there is a related row. */
const EXISTENCE = new Set<unknown>(['any', 'none', 'has']);

/** Where a field's arguments name a variable that has no value. GraphQL leaves no trace of those in `args`. */
export function unsetVariables(field: FieldNode, args: unknown, variables: JsonObject): EmptyCondition[] {
  const within = (node: ValueNode, value: unknown, path: InputPath): EmptyCondition[] => {
    if (node.kind === Kind.VARIABLE)
      return Object.hasOwn(variables, node.name.value) ? [] : [{ path, variable: node.name.value }];
    if (node.kind === Kind.LIST)
      return node.values.flatMap((item, index) =>
        within(item, Array.isArray(value) ? value[index] : undefined, [...path, index]),
      );
    if (node.kind !== Kind.OBJECT) return [];
    // One object stands for a list of it.
    if (Array.isArray(value)) return within(node, value[0], [...path, 0]);
    return node.fields.flatMap(({ name, value: inner }) =>
      within(inner, asObject(value)[name.value], [...path, name.value]),
    );
  };
  return (field.arguments ?? []).flatMap(({ name, value }) =>
    within(value, asObject(args)[name.value], [name.value]),
  );
}

/** The parts of a filter that say nothing, the filter itself included. */
export function emptyParts(declared: GraphQLInputType, value: unknown, path: InputPath): InputPath[] {
  const type = getNamedType(declared);
  const name = path.at(-1);
  if (value === null) return type.name === 'JSON' ? [] : [path];
  if (!isInputObjectType(type)) return [];
  if (Array.isArray(value)) {
    if (value.length === 0) return name === 'and' ? [path] : [];
    return value.flatMap((item, index) => emptyParts(type, item, [...path, index]));
  }
  const fields = type.getFields();
  const given = Object.entries(asObject(value)).filter(([, inner]) => inner !== undefined);
  const isOfRow = 'and' in fields;
  // A JSON filter's `path` only says where to look.
  if (given.every(([key]) => key === 'path' && !isOfRow)) return isOfRow && EXISTENCE.has(name) ? [] : [path];
  return given.flatMap(([key, inner]) => {
    // The only plain text in a row's filter is its search.
    if (isOfRow && typeof inner === 'string') return inner.trim() === '' ? [[...path, key]] : [];
    const field = fields[key];
    return field ? emptyParts(field.type, inner, [...path, key]) : [];
  });
}

/** The empty conditions of the filter at `path`, each once, and by its variable where that is the cause. */
export function emptyConditions(
  path: InputPath,
  empty: readonly InputPath[],
  unset: readonly EmptyCondition[],
): EmptyCondition[] {
  const byVariable = unset.filter((one) => startsWith(one.path, path));
  const others = empty.filter((part) => !byVariable.some((one) => startsWith(one.path, part)));
  return [...byVariable, ...others.map((part) => ({ path: part }))];
}

function startsWith(path: InputPath, start: InputPath): boolean {
  return start.every((step, index) => path[index] === step);
}
