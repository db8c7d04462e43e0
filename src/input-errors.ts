import {
  type ArgumentNode,
  type ASTNode,
  coerceInputValue,
  type DocumentNode,
  type ExecutionArgs,
  type GraphQLError,
  getOperationAST,
  isInputType,
  Kind,
  typeFromAST,
  type VariableDefinitionNode,
  visit,
} from 'graphql';
import { groupBy } from './collections.ts';
import { type InputError, type InputPath, inputErrorsOf } from './errors.ts';

// graphql-js refuses inputs before any resolver runs, and says where only in words and source positions.

const MISSING = /^Field "(?:\w+\.|\w+" argument ")?(\w+)" of .* not provided\.$/;
const NULL =
  /^(Expected value of type "\S+!", found null|Expected non-nullable type|Argument "\w+" of (non-null|required) type)/;

/** Adds `inputErrors` to the errors of validation, and to those of an argument's coercion. */
export function placeLiteralErrors(errors: readonly GraphQLError[], document: DocumentNode): void {
  let places: Map<ASTNode, InputPath> | undefined;
  for (const error of errors) {
    const { nodes = [], message, extensions } = error;
    if (inputErrorsOf(error)) continue;
    const isAboutField = nodes[0]?.kind === Kind.FIELD;
    if (isAboutField && !MISSING.test(message)) continue;
    places ??= placesIn(document.definitions);
    const path = isAboutField ? [] : nodes.map((node) => places?.get(node)).find((place) => place);
    if (path) extensions.inputErrors = [problemAt(path, message)];
  }
}

/** Adds `inputErrors` to the errors of variables: an entry for each place where the variable is used. */
export function placeVariableErrors(errors: readonly GraphQLError[], args: ExecutionArgs): void {
  const operation = getOperationAST(args.document, args.operationName);
  const fragments = args.document.definitions.filter(({ kind }) => kind === Kind.FRAGMENT_DEFINITION);
  for (const [definition, ofVariable] of groupBy(errors, ({ nodes }) => nodes?.[0])) {
    if (definition?.kind !== Kind.VARIABLE_DEFINITION || !operation) continue;
    const uses = new Map<string, InputPath>();
    for (const [node, path] of placesIn([operation, ...fragments]))
      if (node.kind === Kind.VARIABLE && node.name.value === definition.variable.name.value)
        uses.set(path.join(), path);
    if (uses.size === 0) continue;
    const problems = problemsOf(definition, args, ofVariable.length);
    ofVariable.forEach(({ message, extensions }, index) => {
      const problem = problems[index] ?? { path: [], reason: 'REQUIRED', message };
      extensions.inputErrors = [...uses.values()].map((use) => ({
        ...problem,
        path: [...use, ...problem.path],
      }));
    });
  }
}

/** The first `count` problems within a variable's value, in graphql-js's order. None if it has no value. */
function problemsOf(
  { variable, type }: VariableDefinitionNode,
  { schema, variableValues }: ExecutionArgs,
  count: number,
): InputError[] {
  const problems: InputError[] = [];
  const declared = typeFromAST(schema, type);
  const given = variableValues ?? {};
  if (!isInputType(declared) || !Object.hasOwn(given, variable.name.value)) return problems;
  try {
    coerceInputValue(given[variable.name.value], declared, (path, _value, error) => {
      // Throwing is the only way to stop, and a long list can hold any number of problems.
      if (problems.length === count) throw error;
      problems.push(problemAt(path, error.message));
    });
  } catch {}
  return problems;
}

function problemAt(path: InputPath, message: string): InputError {
  const missing = MISSING.exec(message)?.[1];
  if (missing) return { path: [...path, missing], reason: 'REQUIRED', message };
  return { path, reason: NULL.test(message) ? 'REQUIRED' : 'INVALID', message };
}

/** The path of every node within a field's arguments. */
function placesIn(definitions: readonly ASTNode[]): Map<ASTNode, InputPath> {
  const places = new Map<ASTNode, InputPath>();
  const noteNamed = (node: Pick<ArgumentNode, 'name' | 'value'> & ASTNode, outer: InputPath): void => {
    const path = [...outer, node.name.value];
    const note = (value: ASTNode, place: InputPath): void => {
      places.set(value, place);
      if (value.kind === Kind.OBJECT) for (const field of value.fields) noteNamed(field, place);
      if (value.kind === Kind.LIST)
        for (const [index, item] of value.values.entries()) note(item, [...place, index]);
    };
    for (const part of [node, node.name, node.value]) note(part, path);
  };
  for (const definition of definitions)
    visit(definition, {
      Field(field) {
        for (const argument of field.arguments ?? []) noteNamed(argument, []);
      },
    });
  return places;
}
