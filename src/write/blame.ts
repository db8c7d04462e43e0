import { columnsOf, type Field, type Model, settingOf } from '../datamodel/graph.ts';
import { blaming, GatewayError, type InputPath, type InputReason } from '../errors.ts';
import { wireNameOf } from '../upstream/dialects/proven.ts';
import { UpstreamError } from '../upstream/session/failures.ts';
import type { NameOf } from './changes.ts';
import type { Entity } from './entity.ts';
import type { Step } from './steps.ts';

// The upstream's refusals in the caller's terms: by GraphQL names, and at the inputs that caused them.

/** The companion's words for a broken constraint. */
const CONSTRAINTS = new Map<unknown, InputReason>([
  ['must be unique', 'DUPLICATE'],
  ['is required', 'REQUIRED'],
  ['refers to no row', 'NOT_FOUND'],
]);

/** Where the input gives the row's values, or else where it names the row. */
function placeOfRow({ inputs, idPath }: Entity): InputPath {
  return inputs[0]?.path ?? idPath;
}

/** Where the input gives a value for the field, or would give one. A foreign key and its link stand for each other. */
export function placeOf(entity: Entity, field: Field, nameOf: NameOf): InputPath {
  if (field.kind === 'column' && entity.increments.has(field)) return ['increment', nameOf(field)];
  const twin =
    field.kind === 'column' ? field.foreignKeyOf : field.kind === 'relation' ? field.foreignKey : undefined;
  const spellings = [field, ...(twin ? [twin] : [])].filter(({ hidden }) => !hidden);
  for (const { path, columns, properties, toOne, toMany } of entity.inputs) {
    const tables: ReadonlyMap<Field, unknown>[] = [columns, properties, toOne, toMany];
    const given = spellings.find((one) => tables.some((table) => table.has(one)));
    if (given) return [...path, nameOf(given)];
  }
  const [name] = spellings;
  return name && entity.inputs.length > 0 ? [...placeOfRow(entity), nameOf(name)] : placeOfRow(entity);
}

function fieldFor(model: Model, wireName: string): Field | undefined {
  const columns = [...columnsOf(model), ...model.inputs.values()];
  return columns.find((column) => wireNameOf(column) === wireName) ?? model.fields.get(wireName);
}

/** The error for problems that the upstream lists by wire name. */
export function fieldsError(
  code: 'CONFLICT' | 'VALIDATION_FAILED',
  entity: Entity,
  problems: Readonly<Record<string, unknown>>,
  nameOf: NameOf,
): GatewayError {
  const named = Object.entries(problems).map(([wireName, problem]) => {
    const field = fieldFor(entity.model, wireName);
    return {
      name: field ? nameOf(field) : wireName,
      path: field ? placeOf(entity, field, nameOf) : placeOfRow(entity),
      message: String(problem),
    };
  });
  const summary = named.map(({ name, message }) => `${name}: ${message}`).join('; ');
  const verdict = code === 'CONFLICT' ? 'would break a constraint' : 'is not valid';
  return new GatewayError(code, `${entity.model.name} ${verdict} (${summary}).`, {
    fields: Object.fromEntries(named.map(({ name, message }) => [name, message])),
    inputErrors: named.map(({ path, message }) => ({
      path,
      reason: (code === 'CONFLICT' && CONSTRAINTS.get(message)) || 'INVALID',
      message,
    })),
  });
}

/** The error of a step that the upstream refused. */
export function inCallersTerms(step: Step, error: unknown, nameOf: NameOf): unknown {
  if (!(error instanceof GatewayError)) return error;
  const { entity } = step;
  const place =
    step.action === 'set'
      ? placeOf(entity, step.property, nameOf)
      : 'relation' in step
        ? step.path
        : step.action === 'delete'
          ? entity.idPath
          : placeOfRow(entity);
  switch (error.code) {
    case 'NOT_FOUND':
      return blaming(error, entity.isNew || 'relation' in step ? place : entity.idPath, 'NOT_FOUND');
    case 'CONFLICT':
      return error instanceof UpstreamError && error.refusal.kind === 'clash' ? error : blaming(error, place);
    case 'METHOD_FAILED':
      return blaming(error, place);
    case 'VALIDATION_FAILED':
      return error instanceof UpstreamError ? validationError(entity, error, place, nameOf) : error;
    default:
      return error;
  }
}

function validationError(
  entity: Entity,
  error: UpstreamError,
  place: InputPath,
  nameOf: NameOf,
): GatewayError {
  const { model } = entity;
  const { fields = {}, message = '' } = error.refusal;
  const unknown = /(?:does not have field|has no attribute) ["'](.+)["']/.exec(message)?.[1];
  const misnamed = unknown === undefined ? undefined : fieldFor(model, unknown);
  if (misnamed) {
    const fix = model.inputs.has(misnamed.name)
      ? 'An input that is no attribute of the model must be taken out by a preprocessor'
      : `If its Python attribute has another name, set ${settingOf(misnamed, 'wireName')}`;
    return new GatewayError('UPSTREAM_ERROR', `The upstream does not know ${model.name}.${unknown}. ${fix}.`);
  }
  if (Object.keys(fields).length > 0) return fieldsError('VALIDATION_FAILED', entity, fields, nameOf);
  return new GatewayError('VALIDATION_FAILED', error.message, {
    fields,
    inputErrors: [{ path: place, reason: 'INVALID', message: message || error.message }],
  });
}
