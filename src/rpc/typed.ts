import type { BuiltInClass, Hint } from '../datamodel/graph.ts';
import { lineageOf } from '../datamodel/graph.ts';
import { isDate, parseDateTime } from '../datamodel/temporal.ts';
import { GatewayError } from '../errors.ts';
import type { RowReference } from './encode.ts';
import { isTagged, type Registry, tagged } from './registry.ts';

// With a type hint, a caller gives and gets plain GraphQL values, and the tags are put on and taken off here.

/** The one custom class that has a scalar of its own. Any other stays a tagged `Value`. */
export function isDecimalHint(hint: Hint, { serializers }: Registry): boolean {
  return hint.kind === 'class' && hint.name === 'Decimal' && serializers.has('Decimal');
}

export function toValue(hint: Hint, given: unknown, registry: Registry): unknown {
  if (given === null) return null;
  switch (hint.kind) {
    case 'builtIn':
      return hint.name === 'str' || hint.name === 'bool'
        ? given
        : tagged(hint.name === 'BigInt' ? 'int' : hint.name, given);
    case 'row':
      return tagged(hint.model.name, given);
    case 'list':
    case 'set': {
      const items = (given as unknown[]).map((item) => toValue(hint.item, item, registry));
      return hint.kind === 'set' ? tagged('set', items) : items;
    }
    default:
      return isDecimalHint(hint, registry) ? tagged('Decimal', given) : given;
  }
}

function untag(value: unknown, name: string): unknown {
  return isTagged(value) && value._type === name ? value._value : undefined;
}

const textIf = (value: unknown, isValid: (text: string) => unknown = () => true): string | undefined =>
  typeof value === 'string' && isValid(value) ? value : undefined;

/** Each gives undefined for a value of another type. */
const BUILT_IN_READERS: Record<BuiltInClass, (value: unknown) => unknown> = {
  int: (value) => (typeof value === 'number' && (value | 0) === value ? value : undefined),
  BigInt: (value) => (Number.isInteger(value) ? String(value) : untag(value, 'int')),
  float: (value) => [value, untag(value, 'float')].find((candidate) => typeof candidate === 'number'),
  str: (value) => textIf(value),
  bool: (value) => (typeof value === 'boolean' ? value : undefined),
  bytes: (value) => untag(value, 'bytes'),
  date: (value) => textIf(untag(value, 'date'), isDate),
  datetime: (value) => textIf(untag(value, 'datetime'), parseDateTime),
};

export interface ResultContext {
  registry: Registry;
  /** Names the method or property, and the setting that holds its hint. */
  label: string;
  setting: string;
  rowFor(reference: RowReference): unknown;
}

export function fromValue(hint: Hint, value: unknown, context: ResultContext): unknown {
  const result = value === null ? null : convert(hint, value, context);
  if (result !== undefined) return result;
  const advice = hint.kind === 'builtIn' && hint.name === 'int' ? ' (BigInt holds more than 32 bits)' : '';
  const problem = `${context.label} ran, but its result does not fit its type hint, or is a row that was never saved`;
  throw new GatewayError(
    'UPSTREAM_ERROR',
    `${problem}. Correct the hint, or set ${context.setting}${advice}.`,
  );
}

function convert(hint: Hint, value: unknown, context: ResultContext): unknown {
  switch (hint.kind) {
    case 'builtIn':
      return BUILT_IN_READERS[hint.name](value);
    case 'row': {
      if (!isTagged(value) || value._value === null) return undefined;
      const model = context.registry.graph.models.get(value._type);
      return model && lineageOf(model).includes(hint.model)
        ? context.rowFor({ model, key: String(value._value) })
        : undefined;
    }
    case 'list':
    case 'set': {
      const items = untag(value, 'set') ?? value;
      return Array.isArray(items) ? items.map((item) => fromValue(hint.item, item, context)) : undefined;
    }
    default:
      return isDecimalHint(hint, context.registry) ? untag(value, 'Decimal') : value;
  }
}
