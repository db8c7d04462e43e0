import type { Naming } from './changes.ts';
import type { Entity } from './entity.ts';
import type { Effect } from './report.ts';
import { fieldsOf, type Step } from './steps.ts';

// Steps in the caller's terms.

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
