import { type Relation, rootOf, type StoredField } from '../../datamodel/graph.ts';
import type { Naming } from '../changes.ts';
import { effectOf, isReported } from '../effects.ts';
import type { Entity } from '../entity.ts';
import type { Aftermath, Effect } from '../report.ts';
import { fieldsOf, type Step, targetsOf } from '../steps.ts';

export const NOT_AS_SENT =
  'It does not hold what was sent: the server masks or rewrites it, or someone has changed it since.';
export const NOT_KNOWN = 'What it held before is not known.';

/** What an undo has reversed so far, and what it has had to keep. */
export class Account {
  readonly aftermath: Aftermath = { undone: [], kept: [] };
  readonly #naming: Naming;
  readonly #pinned = new Set<Entity>();
  readonly #deleted: Entity[] = [];

  constructor(naming: Naming) {
    this.#naming = naming;
  }

  undone(step: Step, fields?: StoredField[]): void {
    if (isReported(step)) this.aftermath.undone.push(effectOf(this.#naming, step, fields));
  }

  keep(step: Step, why: Pick<Effect, 'reason' | 'uncertain'>, fields = fieldsOf(step)): void {
    if (isReported(step)) this.aftermath.kept.push({ ...effectOf(this.#naming, step, fields), ...why });
    else if ('targets' in step) this.#pinned.add(step.entity);
    else return;
    if (step.action === 'delete') this.#deleted.push(step.entity);
    for (const [relation, target] of targetsOf(step)) if (fields.includes(relation)) this.#pinned.add(target);
  }

  /** Whether a kept write points at the new row. Deleting it could then cascade to a row that was there before. */
  isPinned(entity: Entity): boolean {
    return this.#pinned.has(entity);
  }

  wasDeleted({ target }: Relation, key: unknown): boolean {
    return this.#deleted.some((entity) => entity.key === key && rootOf(entity.model) === rootOf(target));
  }
}
