import {
  GraphQLBoolean,
  GraphQLFloat,
  GraphQLInt,
  GraphQLScalarType,
  GraphQLString,
  Kind,
  locatedError,
  print,
  type ValueNode,
  valueFromASTUntyped,
} from 'graphql';
import { COLUMN_TYPES, type ColumnTypeName, holdsInteger } from '../../datamodel/column-types.ts';
import {
  formatMoment,
  isDate,
  type Moment,
  parseDateTime,
  parseTime,
  toUtc,
} from '../../datamodel/temporal.ts';
import { badInput, quote } from '../../errors.ts';
import { exactInteger } from '../../json.ts';
import { tagged } from '../../rpc/registry.ts';

interface ScalarSpec {
  name: string;
  description: string;
  expected: string;
  /** Undefined for input that is not valid. A number literal arrives as its exact text. */
  parse(input: unknown): unknown;
}

function scalar({ name, description, expected, parse }: ScalarSpec): GraphQLScalarType {
  const parseValue = (input: unknown): unknown => {
    const value = parse(input);
    if (value === undefined) throw badInput(`${name} expects ${expected}, but got ${quote(input)}.`);
    return value;
  };
  const isNumber = (node: ValueNode): boolean => node.kind === Kind.INT || node.kind === Kind.FLOAT;
  return new GraphQLScalarType({
    name,
    description,
    parseValue,
    parseLiteral(node) {
      try {
        return parseValue(isNumber(node) ? print(node) : valueFromASTUntyped(node));
      } catch (error) {
        throw locatedError(error, node);
      }
    },
  });
}

function momentText(moment: Moment | undefined): string | undefined {
  const isInRange = moment && (!moment.hasDate || isDate(formatMoment(toUtc(moment)).slice(0, 10)));
  return isInRange ? formatMoment(moment) : undefined;
}

/** A JSON number has been through a float, which holds 15 digits for certain. */
function isExactAsFloat(input: unknown): boolean {
  return typeof input !== 'number' || Number.isSafeInteger(input) || Number(input.toPrecision(15)) === input;
}

const BigIntScalar = scalar({
  name: 'BigInt',
  description: 'A 64-bit integer, as a string so that no digit is lost. Input may also be a number.',
  expected: 'an integer of at most 64 bits, as a string if it is beyond 2^53',
  parse(input) {
    if (typeof input === 'object' || !/^-?\d{1,20}$/.test(String(input))) return undefined;
    const value = BigInt(String(input));
    const isExact = typeof input !== 'number' || Number.isSafeInteger(input);
    return isExact && holdsInteger({ unsigned: true }, value) ? String(value) : undefined;
  },
});

const DecimalScalar = scalar({
  name: 'Decimal',
  description: 'An exact decimal number, as a string such as "19.99". Input may also be a number.',
  expected: 'a decimal number such as "19.99", as a string if it has over 15 digits',
  parse: (input) =>
    isExactAsFloat(input) && String(input).length <= 1000 ? COLUMN_TYPES.Decimal.fromWire(input) : undefined,
});

const DateScalar = scalar({
  name: 'Date',
  description: 'A calendar date in ISO 8601, such as "2020-01-02".',
  expected: 'a date such as "2020-01-02"',
  parse: COLUMN_TYPES.Date.fromWire,
});

const TimeScalar = scalar({
  name: 'Time',
  description: 'A time of day in ISO 8601, such as "12:30:00", to the microsecond.',
  expected: 'a time such as "12:30:00"',
  parse: (input) => momentText(typeof input === 'string' ? parseTime(input) : undefined),
});

const DateTimeScalar = scalar({
  name: 'DateTime',
  description:
    'A date and time in ISO 8601, such as "2020-01-02T12:30:00", to the microsecond. If the gateway has a time ' +
    'zone, every value comes with its offset, and an input without one is in that zone. If not, a value with no ' +
    'offset stays without one, and one with an offset is stored and compared as the same instant in UTC. In input, ' +
    'a bare date stands for its midnight.',
  expected: 'a date and time such as "2020-01-02T12:30:00" or "2020-01-02T12:30:00+02:00"',
  parse: (input) =>
    momentText(
      typeof input === 'string' ? parseDateTime(isDate(input) ? `${input}T00:00` : input) : undefined,
    ),
});

const DurationScalar = scalar({
  name: 'Duration',
  description: 'A length of time, as a number of seconds. Input is in whole seconds.',
  expected: 'a whole number of seconds',
  parse: (input) =>
    /^-?\d{1,14}(\.0+)?$/.test(String(input)) && typeof input !== 'object' ? Number(input) : undefined,
});

type Variables = Readonly<Record<string, unknown>> | null | undefined;

/** Like `valueFromASTUntyped`, but no integer is rounded and the caller decides what `2.0` is. */
function literalValue(
  node: ValueNode,
  variables: Variables,
  wholeFloat: (value: number) => unknown,
): unknown {
  switch (node.kind) {
    case Kind.INT:
      return exactInteger(node.value);
    case Kind.FLOAT:
      return Number.isInteger(Number(node.value)) ? wholeFloat(Number(node.value)) : Number(node.value);
    case Kind.LIST:
      return node.values.map((item) => literalValue(item, variables, wholeFloat) ?? null);
    case Kind.OBJECT: {
      // Beside a `_type` the number is raw data, and the tag says what it is.
      const isTagged = node.fields.some(
        ({ name, value }) => name.value === '_value' && value.kind === Kind.FLOAT,
      );
      return Object.fromEntries(
        node.fields.map(({ name, value }) => [
          name.value,
          literalValue(value, variables, isTagged ? Number : wholeFloat),
        ]),
      );
    }
    default:
      return valueFromASTUntyped(node, variables);
  }
}

export function jsonScalar(
  name: string,
  description: string,
  wholeFloat: (value: number) => unknown = Number,
): GraphQLScalarType {
  return new GraphQLScalarType({
    name,
    description,
    parseValue: (value) => value,
    parseLiteral: (node, variables) => literalValue(node, variables, wholeFloat),
  });
}

export const ValueScalar = jsonScalar(
  'Value',
  'A Python value, as JSON. `{_type: "date", _value: "2020-01-02"}` stands for an instance of a registered ' +
    'class, and `{_type: "Person", _value: 1}` for a row.',
  (value) => tagged('float', value),
);

export const SCALARS: Readonly<Record<ColumnTypeName, GraphQLScalarType>> = {
  Int: GraphQLInt,
  BigInt: BigIntScalar,
  Float: GraphQLFloat,
  Decimal: DecimalScalar,
  Boolean: GraphQLBoolean,
  String: GraphQLString,
  UUID: GraphQLString,
  Date: DateScalar,
  Time: TimeScalar,
  DateTime: DateTimeScalar,
  Duration: DurationScalar,
  JSON: jsonScalar(
    'JSON',
    'Any JSON value. In a result, an integer beyond 2^53 is a string, so that no digit is lost.',
  ),
};
