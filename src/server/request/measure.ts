import {
  type DocumentNode,
  type FragmentDefinitionNode,
  Kind,
  type OperationDefinitionNode,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import { type Limits, limitExceeded } from '../../config/limits.ts';

/** The standard introspection query has under ten of these. Each can repeat the whole schema. */
const INTROSPECTION_LISTS = new Set([
  'types',
  'fields',
  'inputFields',
  'args',
  'enumValues',
  'possibleTypes',
  'interfaces',
]);
const MOST_INTROSPECTION_LISTS = 24;
const MOST_INTROSPECTION_DEPTH = 24;

/** An operation's arguments, with fragments expanded: a variable or a fragment can be used many times. */
export interface InputSize {
  literalBytes: number;
  variableUses: Map<string, number>;
}

/**
 * Walks a document as execution would, and throws as soon as it passes a limit. It runs before
 * validation, whose cost grows with the square of the fields, so it assumes nothing about the document.
 */
export function measureDocument(
  document: DocumentNode,
  limits: Limits,
): Map<OperationDefinitionNode, InputSize> {
  const fragments = new Map<string, FragmentDefinitionNode>();
  for (const node of document.definitions)
    if (node.kind === Kind.FRAGMENT_DEFINITION) fragments.set(node.name.value, node);
  const entered = new Set<SelectionSetNode>();
  const reached = new Set<SelectionSetNode>();
  let selections = 0;
  let introspectionLists = 0;

  const count = (amount: number): void => {
    selections += amount;
    if (selections > limits.fields) throw limitExceeded(limits, 'fields', 'The document has too many fields');
  };

  function measureValue(node: ValueNode, depth: number, size: InputSize): void {
    if (depth > limits.inputDepth)
      throw limitExceeded(limits, 'inputDepth', 'An argument is nested too deeply');
    size.literalBytes += 'value' in node ? String(node.value).length + 1 : 2;
    if (size.literalBytes > 2 * limits.bodyBytes) throw argumentsTooLarge(limits);
    if (node.kind === Kind.VARIABLE)
      size.variableUses.set(node.name.value, (size.variableUses.get(node.name.value) ?? 0) + 1);
    if (node.kind === Kind.LIST) for (const item of node.values) measureValue(item, depth + 1, size);
    if (node.kind === Kind.OBJECT) for (const { value } of node.fields) measureValue(value, depth + 1, size);
  }

  function measure(set: SelectionSetNode, depth: number, inIntrospection: boolean, size: InputSize): void {
    // A fragment that spreads itself is left for validation to name.
    if (entered.has(set)) return;
    entered.add(set);
    reached.add(set);
    for (const node of set.selections) {
      count(1 + (node.directives?.length ?? 0));
      if (node.kind !== Kind.FIELD) {
        const inner = node.kind === Kind.INLINE_FRAGMENT ? node : fragments.get(node.name.value);
        if (inner) measure(inner.selectionSet, depth, inIntrospection, size);
        continue;
      }
      if (depth > (inIntrospection ? Math.max(MOST_INTROSPECTION_DEPTH, limits.depth) : limits.depth)) {
        throw limitExceeded(limits, 'depth', 'The operation is nested too deeply');
      }
      if (
        inIntrospection &&
        INTROSPECTION_LISTS.has(node.name.value) &&
        ++introspectionLists > MOST_INTROSPECTION_LISTS
      ) {
        throw limitExceeded(
          limits,
          'responseObjects',
          'The introspection query repeats too much of the schema',
        );
      }
      count(Math.floor((node.arguments?.length ?? 0) / 10));
      for (const { value } of node.arguments ?? []) measureValue(value, 1, size);
      const introspects = inIntrospection || node.name.value === '__schema' || node.name.value === '__type';
      if (node.selectionSet) measure(node.selectionSet, depth + 1, introspects, size);
    }
    entered.delete(set);
  }

  const sizes = new Map<OperationDefinitionNode, InputSize>();
  const newSize = (): InputSize => ({ literalBytes: 0, variableUses: new Map() });
  for (const node of document.definitions) {
    if (node.kind !== Kind.OPERATION_DEFINITION) continue;
    const size = newSize();
    count(Math.floor((node.variableDefinitions?.length ?? 0) / 10) + (node.directives?.length ?? 0));
    for (const { defaultValue } of node.variableDefinitions ?? [])
      if (defaultValue) measureValue(defaultValue, 1, size);
    measure(node.selectionSet, 1, false, size);
    sizes.set(node, size);
  }
  for (const node of document.definitions) {
    if (node.kind === Kind.FRAGMENT_DEFINITION && !reached.has(node.selectionSet))
      measure(node.selectionSet, 1, false, newSize());
  }
  return sizes;
}

/** Refuses variables that are nested too deeply, or that come to too much once each use is counted. */
export function checkVariables(
  operation: OperationDefinitionNode,
  size: InputSize,
  variables: Readonly<Record<string, unknown>>,
  limits: Limits,
): void {
  const bytesOf = (value: unknown, depth: number): number => {
    if (depth > limits.inputDepth)
      throw limitExceeded(limits, 'inputDepth', 'A variable is nested too deeply');
    if (typeof value !== 'object' || value === null) return typeof value === 'string' ? value.length + 1 : 2;
    return Object.values(value).reduce((total: number, item) => total + bytesOf(item, depth + 1), 2);
  };
  let total = size.literalBytes;
  for (const { variable, defaultValue } of operation.variableDefinitions ?? []) {
    const name = variable.name.value;
    const defaultBytes = defaultValue?.loc ? defaultValue.loc.end - defaultValue.loc.start : 0;
    total += Math.max(bytesOf(variables[name], 1), defaultBytes) * (size.variableUses.get(name) ?? 0);
  }
  if (total > 2 * limits.bodyBytes) throw argumentsTooLarge(limits);
}

function argumentsTooLarge(limits: Limits): Error {
  return limitExceeded(
    limits,
    'bodyBytes',
    'With every use of a variable or fragment counted, the arguments are over twice the body limit',
  );
}
