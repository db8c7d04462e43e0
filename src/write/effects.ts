import { columnsOf, type Field, type Model, settingOf } from '../datamodel/graph.ts';
import { GatewayError } from '../errors.ts';
import { UpstreamError } from '../upstream/failures.ts';
import { wireNameOf } from '../upstream/proven.ts';
import type { NameOf, Naming } from './changes.ts';
import type { Entity } from './entity.ts';
import type { Effect } from './report.ts';
import { fieldsOf, type Step } from './steps.ts';

// Steps and the upstream's refusals, in the caller's terms.

export function effectOf({ nameOf, idOf }: Naming, step: Step, fields = fieldsOf(step)): Effect {
  const { path, entity } = step;
  const id = ({ model, key }: Entity): string | null => (key === undefined ? null : idOf(model, key));
  const row = { path, model: entity.model.name, id: id(entity) };
  switch (step.action) {
    case 'create':
    case 'delete':
      return { ...row, action: step.action };
    case 'set':
      return { ...row, action: 'update', fields: [nameOf(step.property)] };
    case 'update':
      return { ...row, action: 'update', fields: fields.map(nameOf) };
    default: {
      const relatedIds = step.targets.flatMap((target) => id(target) ?? []);
      return { ...row, action: step.action, fields: fields.map(nameOf), relatedIds };
    }
  }
}

/** What happens to a new row after its creation is covered by the entry for that. An empty update changes nothing. */
export function isReported(step: Step): boolean {
  return (
    step.action === 'create' ||
    (!step.entity.isNew && (step.action !== 'update' || fieldsOf(step).length > 0))
  );
}

/** Completes "The upstream refused to …". */
export function subjectOf(step: Step): string {
  const { name } = step.entity.model;
  if ('relation' in step) return `change ${name}.${step.relation.name}`;
  return `${step.action === 'set' ? 'update' : step.action} ${name}`;
}

function fieldFor(model: Model, wireName: string): Field | undefined {
  const columns = [...columnsOf(model), ...model.inputs.values()];
  return columns.find((column) => wireNameOf(column) === wireName) ?? model.fields.get(wireName);
}

/** Problems by wire name, under their GraphQL names, and as one phrase. */
export function nameProblems(
  model: Model,
  problems: Readonly<Record<string, unknown>>,
  nameOf: NameOf,
): { fields: Record<string, unknown>; summary: string } {
  const named = Object.entries(problems).map(([wireName, problem]) => {
    const field = fieldFor(model, wireName);
    return [field ? nameOf(field) : wireName, problem] as const;
  });
  return {
    fields: Object.fromEntries(named),
    summary: named.map(([name, problem]) => `${name}: ${problem}`).join('; '),
  };
}

/** Puts the GraphQL names on the upstream's validation errors. */
export function inCallersTerms(model: Model, error: unknown, nameOf: NameOf): unknown {
  if (!(error instanceof UpstreamError) || error.code !== 'VALIDATION_FAILED') return error;
  const { fields: problems = {}, message = '' } = error.refusal;
  const unknown = /(?:does not have field|has no attribute) ["'](.+)["']/.exec(message)?.[1];
  const misnamed = unknown === undefined ? undefined : fieldFor(model, unknown);
  if (misnamed) {
    const fix = model.inputs.has(misnamed.name)
      ? 'An input that is no attribute of the model must be taken out by a preprocessor'
      : `If its Python attribute has another name, set ${settingOf(misnamed, 'wireName')}`;
    return new GatewayError('UPSTREAM_ERROR', `The upstream does not know ${model.name}.${unknown}. ${fix}.`);
  }
  const { fields, summary } = nameProblems(model, problems, nameOf);
  return new GatewayError(
    'VALIDATION_FAILED',
    summary ? `${model.name} is not valid (${summary}).` : error.message,
    {
      fields,
    },
  );
}
