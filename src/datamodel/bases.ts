import { amend, type Draft } from './draft.ts';
import { columnsOf, counterpartIn, type Model } from './graph.ts';

/** Ties a base class with no API to its subclasses. It offers only what each of them does. */
export function connectBase({ model, entry }: Draft, models: ReadonlyMap<string, Model>): void {
  if (!entry.served_by) return;
  const subclasses = entry.served_by
    .flatMap((name) => models.get(name) ?? [])
    .filter(({ allows }) => allows.has('read'));
  model.servedBy = subclasses;
  model.unservedIdentities = model.discriminator ? entry.unserved_identities : undefined;
  for (const column of columnsOf(model)) {
    const counterparts = subclasses.map((subclass) => counterpartIn(subclass, column));
    if (!counterparts.every((each) => each?.hidden === false)) amend(column, { hidden: true });
    if (!counterparts.every((each) => each?.queryable)) amend(column, { queryable: false });
    // Inference sees more values in a collection than in the copies.
    const [first] = counterparts;
    if (first) amend(column, { type: first.type, enum: first.enum });
  }
}
