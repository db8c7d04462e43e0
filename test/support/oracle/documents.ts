// Generates filters on the books' JSON column. Each database spells those in its own way, so the
// matching rows are worked out here from the stored text, and the SQL only names them.
import fc from 'fast-check';
import type { Json } from '../gateway.ts';
import type { Clause } from './clause.ts';
import type { Contents } from './tables.ts';

const PATHS = [
  [],
  ['size'],
  ['size', 'w'],
  ['tags'],
  ['tags', '0'],
  ['tags', '2'],
  ['0'],
  ['a.b'],
  ['no', 'such'],
];
const ordered = fc.constantFrom<unknown>(0, 1, 2.5, 12, '1', '12', 'new', 'New', 'é', 'wide');
const scalar = fc.oneof({ arbitrary: ordered, weight: 4 }, { arbitrary: fc.boolean(), weight: 1 });

const HOLDS: Record<string, (value: Json, operand: Json) => boolean> = {
  eq: (value, operand) => value === operand,
  ne: (value, operand) => typeof value === typeof operand && value !== operand,
  gt: (value, operand) => typeof value === typeof operand && value > operand,
  gte: (value, operand) => typeof value === typeof operand && value >= operand,
  lt: (value, operand) => typeof value === typeof operand && value < operand,
  lte: (value, operand) => typeof value === typeof operand && value <= operand,
  in: (value, operands) => operands.includes(value),
  includes: (value, operand) => Array.isArray(value) && value.includes(operand),
  isNull: (value, isNull) => (value === null) === isNull,
};

const test = fc.oneof(
  fc.tuple(fc.constantFrom('eq', 'ne', 'includes'), scalar),
  fc.tuple(fc.constantFrom('gt', 'gte', 'lt', 'lte'), ordered),
  fc.tuple(fc.constant('in'), fc.array(scalar, { maxLength: 4 })),
  fc.tuple(fc.constant('isNull'), fc.boolean()),
);

const valueAt = (document: Json, path: string[]): Json =>
  path.reduce((value, step) => (typeof value === 'object' ? value?.[step] : null) ?? null, document);

export function detailsOfBook({ book }: Contents): fc.Arbitrary<Clause> {
  // PostgreSQL's driver has parsed them. None is a bare string.
  const documents = book.map(({ details }) => (typeof details === 'string' ? JSON.parse(details) : details));
  return fc.tuple(fc.constantFrom(...PATHS), test).map(([path, [operator, operand]]) => {
    const matching = book.filter((_, index) => HOLDS[operator](valueAt(documents[index], path), operand));
    return {
      input: { details: { path, [operator]: operand } },
      sql: (row) => `(${row.name}.id IN (${[0, ...matching.map(({ id }) => id)]}))`,
    };
  });
}
