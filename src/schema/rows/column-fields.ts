import { andThen } from '../../collections.ts';
import { type Column, labelOf, settingOf } from '../../datamodel/graph.ts';
import { keyFromWire } from '../../datamodel/keys.ts';
import { GatewayError } from '../../errors.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { type Builder, required } from '../builder.ts';
import { type FieldConfig, leaf } from '../operation.ts';

export function columnField(builder: Builder, column: Column, name: string): FieldConfig<Row> {
  const type = builder.typeOf(column, name);
  // A postprocessor may blank a value that the database requires.
  const isNeverNull = builder.config.strictTypes && column.nullable === false && !column.model.postprocessor;
  const presentAny = presenterFor(builder, column, name);
  const present = isNeverNull
    ? (value: unknown): unknown => presentAny(value ?? refuseNull(column))
    : presentAny;
  return {
    type: isNeverNull ? required(type) : type,
    description: column.description ?? describe(column),
    extensions: { reads: column },
    resolve: leaf((row, _args, { reader }) => andThen(reader.source.value(row, column), present)),
  };
}

function refuseNull(column: Column): never {
  const fix = `If a hook blanks it, set ${settingOf(column, 'nullable')}`;
  throw new GatewayError('UPSTREAM_ERROR', `${labelOf(column)} is NOT NULL, but a row has no value. ${fix}.`);
}

function describe(column: Column): string {
  if (column === column.model.key) return 'The primary key, under its own name.';
  if (column.foreignKeyOf) return `The foreign key of the ${column.foreignKeyOf.name} relation.`;
  const path = column.proxy && [...column.proxy.through, column.proxy.column].map(({ name }) => name);
  return path ? `A shortcut to ${path.join('.')}.` : `The ${column.name} attribute.`;
}

/** Makes a value fit for its GraphQL type, or fails with the setting that would make it fit. */
export function presenterFor({ ids }: Builder, column: Column, name: string): (value: unknown) => unknown {
  const model = ids.heldBy(column, name);
  if (model) return (value) => (value === null ? null : ids.encode(model, keyFromWire(model, value)));
  if (ids.isPlainKey(name)) return (value) => (value === null ? null : String(value));
  const checking =
    (fits: (value: unknown) => boolean, problem: string) =>
    (value: unknown): unknown => {
      if (value === null || fits(value)) return value;
      throw new GatewayError('UPSTREAM_ERROR', `${labelOf(column)} holds ${problem}.`);
    };
  const values = column.enum && new Set<unknown>(column.enum.values);
  if (values)
    return checking(
      (value) => values.has(value),
      `a value that its enum lacks. Set ${settingOf(column, 'values')}`,
    );
  if (column.type.name === 'Int') {
    const problem = `an integer beyond 32 bits. Set ${settingOf(column, 'type')} to "BigInt"`;
    return checking((value) => typeof value === 'number' && (value | 0) === value, problem);
  }
  return column.type.name === 'JSON' ? withExactIntegersAsText : (value) => value;
}

function withExactIntegersAsText(value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(withExactIntegersAsText);
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, withExactIntegersAsText(item)]),
  );
}
