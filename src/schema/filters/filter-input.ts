import { isPresent } from '../../collections.ts';
import { limitExceeded } from '../../config/limits.ts';
import type { Column, Model, Relation } from '../../datamodel/graph.ts';
import { parseKey, splitKey } from '../../datamodel/keys.ts';
import { at, badInput, quote } from '../../errors.ts';
import {
  compare,
  complement,
  EVERYTHING,
  type Filter,
  junction,
  NOTHING,
  OPPOSITE,
  type Operator,
  related,
} from '../../filter/tree.ts';
import type { Builder } from '../builder.ts';
import type { Input } from '../operation.ts';
import { isJsonCondition, parseJsonCondition } from './json-filter.ts';
import { parseSearch } from './search-field.ts';

export interface Scope {
  builder: Builder;
  model: Model;
  depth: number;
  /** Under an odd number of `not`s, what is wanted are the rows for which the input is false. */
  negated: boolean;
}

/** Turns a filter argument into a filter tree. The paths of its errors start inside the argument. */
export function parseFilter(builder: Builder, model: Model, input: Input | null | undefined): Filter {
  if (!input) return EVERYTHING;
  return parseConditions(input, { builder, model, depth: 0, negated: false }, fieldCondition);
}

function allOf({ negated }: Scope, filters: readonly Filter[]): Filter {
  return junction(negated ? 'or' : 'and', filters);
}

/** Reads `and`, `or` and `not`, and leaves the input's other fields to `parseField`. */
export function parseConditions(
  input: Input,
  outer: Scope,
  parseField: (scope: Scope, name: string, value: unknown) => Filter,
): Filter {
  const scope = { ...outer, depth: outer.depth + 1 };
  const { builder, negated } = scope;
  const { limits } = builder.config;
  if (scope.depth > limits.filterDepth)
    throw limitExceeded(limits, 'filterDepth', 'The filter is nested too deeply');

  return allGiven(scope, input, isPresent, (name, value) => {
    const parts = (): Filter[] =>
      (value as Input[]).map((part, index) => at([index], () => parseConditions(part, scope, parseField)));
    if (name === 'and') return allOf(scope, parts());
    if (name === 'or') return junction(negated ? 'and' : 'or', parts());
    if (name === 'not') return parseConditions(value as Input, { ...scope, negated: !negated }, parseField);
    return parseField(scope, name, value);
  });
}

/** All the conditions of one input object. */
export function allGiven(
  scope: Scope,
  input: Input,
  isGiven: (value: unknown) => boolean,
  parse: (name: string, value: unknown) => Filter,
): Filter {
  const given = Object.entries(input).filter(([, value]) => isGiven(value));
  return allOf(
    scope,
    given.map(([name, value]) => at([name], () => parse(name, value))),
  );
}

function fieldCondition(scope: Scope, name: string, value: unknown): Filter {
  const { builder, model, negated } = scope;
  const asWanted = (filter: Filter): Filter => (negated ? complement(filter) : filter);
  if (name === builder.names.search(model)) return asWanted(parseSearch(model, value as string));
  const [field, input] = [builder.fieldNamed(model, name), value as Input];
  if (field.kind !== 'column')
    return allGiven(scope, input, isPresent, (operator, operand) =>
      relationCondition(scope, field as Relation, operator, operand),
    );
  return isJsonCondition(field, input)
    ? asWanted(parseJsonCondition(field, name, input))
    : columnCondition(scope, name, field, input);
}

export function columnCondition(scope: Scope, name: string, column: Column, input: Input): Filter {
  return allGiven(
    scope,
    input,
    (operand) => operand !== undefined,
    (operator, operand) => comparison(scope, name, column, operator as Operator, operand),
  );
}

function relationCondition(scope: Scope, relation: Relation, operator: string, operand: unknown): Filter {
  if (operator === 'count' && relation.count)
    return columnCondition(scope, 'count', relation.count, operand as Input);
  if (operator === 'isNull') return related(relation, EVERYTHING, operand !== scope.negated);
  const within = { ...scope, model: relation.target, negated: false };
  const inner = parseConditions(operand as Input, within, fieldCondition);
  const deniesExistence = operator === 'none' || operator === 'every';
  return related(
    relation,
    operator === 'every' ? complement(inner) : inner,
    deniesExistence !== scope.negated,
  );
}

function comparison(scope: Scope, name: string, column: Column, given: Operator, operand: unknown): Filter {
  if (operand === null) {
    const advice =
      given === 'isNull'
        ? 'Give true or false, or leave it out'
        : `Use \`${name}: {isNull: ${given !== 'ne'}}\` to test for NULL`;
    throw badInput(`\`${name}: {${given}: null}\` matches nothing in SQL. ${advice}.`);
  }
  if (given === 'isNull') return compare(column, operand === scope.negated ? 'notNull' : 'isNull');

  const operator = scope.negated ? OPPOSITE[given] : given;
  const values = given === 'in' || given === 'notIn' ? (operand as unknown[]) : [operand];
  const { ids } = scope.builder;
  const holder = ids.isPlainKey(name) ? scope.model : ids.heldBy(column, name);
  const parsed = values.map((value) => scope.builder.parseValue(column, name, value));
  if (holder) return keyComparison(holder, column, operator, parsed.map(String));
  const unfit = values.find((value) => typeof value === 'object');
  if (unfit !== undefined)
    throw badInput(`\`${name}\` can be compared with a string, number or boolean, but got ${quote(unfit)}.`);
  // A pattern is text, even where it looks like a UUID.
  return compare(column, operator, /like|contains/i.test(operator) ? values : parsed);
}

/** An id that no row can have equals no row's key, and has no place in their order. */
function keyComparison(model: Model, column: Column, operator: Operator, ids: readonly string[]): Filter {
  const keys = ids.map((id) => parseKey(model, id)).filter(isPresent);
  if (keys.length === ids.length || operator === 'in' || operator === 'notIn')
    return compare(
      column,
      operator,
      column === model.key ? keys : keys.flatMap((key) => splitKey(model, key)),
    );
  if (operator === 'eq') return NOTHING;
  if (operator === 'ne') return column === model.key ? EVERYTHING : compare(column, 'notNull');
  throw badInput(
    `${quote(ids[0])} is not a valid id for ${model.name}, whose key has the type ${model.key.type.name}.`,
  );
}
