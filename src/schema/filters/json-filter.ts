import { GraphQLString } from 'graphql';
import type { Column } from '../../datamodel/graph.ts';
import { at, badInput, quote } from '../../errors.ts';
import { and, complement, type Filter, type JsonTest, NOTHING } from '../../filter/tree.ts';
import { checkText } from '../../filter/words.ts';
import { type InputFields, listOf } from '../builder.ts';
import type { Input } from '../operation.ts';
import { SCALARS } from '../values/scalars.ts';

const MOST_STEPS = 16;
const LONGEST_STEP = 200;
const MOST_VALUES = 1000;

/** What a JSON filter has beside the operators of any column. */
export const JSON_FILTER_FIELDS: InputFields = {
  path: {
    type: listOf(GraphQLString),
    description:
      'The keys that lead to the value to test; digits also index a list. Only a value of the same JSON type as the operand matches.',
  },
  includes: { type: SCALARS.JSON, description: 'A list that has this string, number or boolean.' },
};

/** Whether filters can look inside the column's values. */
export function holdsJson(column: Column): boolean {
  return column.type.name === 'JSON' && !column.type.opaque && !column.model.inputs.has(column.name);
}

/** A hybrid or a custom type is served as JSON too, and as a whole the database compares it. */
export function isJsonCondition(column: Column, { path, includes }: Input): boolean {
  return column.type.name === 'JSON' && (!column.queryable || path !== undefined || includes !== undefined);
}

/** It is true or false for each row, never unknown. */
export function parseJsonCondition(column: Column, name: string, { path: steps, ...input }: Input): Filter {
  if (!holdsJson(column)) throw badInput(`\`${name}\` holds no JSON that a filter could look into.`);
  const path = at(['path'], () => parsePath((steps ?? []) as readonly string[]));
  const test = (operator: JsonTest['operator'], values: readonly unknown[]): Filter => ({
    kind: 'json',
    column,
    path,
    operator,
    values,
    negated: false,
  });
  const parse = (operator: string, operand: unknown): Filter => {
    if (operand === null)
      throw badInput(`\`${name}: {${operator}: null}\` matches nothing. Use \`isNull\` to test for null.`);
    if (operator === 'isNull') return operand ? test('isNull', []) : complement(test('isNull', []));
    const values = operator === 'in' || operator === 'notIn' ? (operand as unknown[]) : [operand];
    checkOperands(operator, values);
    if (operator === 'notIn') return and(...values.map((value) => test('ne', [value])));
    return values.length === 0 ? NOTHING : test(operator as JsonTest['operator'], values);
  };
  const given = Object.entries(input).filter(([, operand]) => operand !== undefined);
  return and(...given.map(([operator, operand]) => at([operator], () => parse(operator, operand))));
}

function parsePath(steps: readonly string[]): readonly string[] {
  if (steps.length > MOST_STEPS)
    throw badInput(`A path may have ${MOST_STEPS} steps, but this one has ${steps.length}.`);
  for (const step of steps) {
    checkText(step);
    if (step.length > LONGEST_STEP)
      throw badInput(`A step of a path may have ${LONGEST_STEP} characters, but ${quote(step)} has more.`);
  }
  return steps;
}

function checkOperands(operator: string, values: readonly unknown[]): void {
  if (values.length > MOST_VALUES)
    throw badInput(`\`${operator}\` may have ${MOST_VALUES} JSON values, but has ${values.length}.`);
  const isOrdering = /^[gl]t/.test(operator);
  for (const value of values) {
    if (typeof value === 'string') checkText(value);
    else if (typeof value === 'boolean' ? isOrdering : typeof value !== 'bigint' && !Number.isFinite(value)) {
      const kinds = isOrdering ? 'a string or number' : 'a string, number or boolean';
      throw badInput(`\`${operator}\` takes ${kinds}, but got ${quote(value)}.`);
    }
  }
}
