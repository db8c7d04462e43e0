import { getOrCreate, unique } from '../../collections.ts';
import { familyOf, type Model, type StoredField } from '../../datamodel/graph.ts';
import type { Fieldset, Need } from '../../upstream/dialect.ts';
import { UpstreamError } from '../../upstream/failures.ts';
import { KEY_ONLY } from '../need.ts';
import type { RestReader } from './reader.ts';

// A postprocessor expects whole rows: one that hides by a flag shows every row whose flag was not
// asked for. So a sparse fieldset leaves out only the to-many links, which are the cost.

const WIDENED = new WeakMap<Need, WeakMap<Model, Need>>();

/** What to ask the model's endpoint for. */
export function widened({ dialect }: RestReader, model: Model, need: Need): Need {
  const isUnwatched = model.trusted || model.postprocessor === false;
  // Finding a row again by a composite key takes a long filter, so its first read brings everything.
  if (!dialect.abilities.sparseFields || (isUnwatched && !model.key.parts)) return need;
  const byModel = getOrCreate(WIDENED, need, () => new WeakMap());
  return getOrCreate(byModel, model, () => ({
    fields: new Set([...need.fields, ...ownFields(model)]),
    embeds: need.embeds,
  }));
}

function ownFields(model: Model): StoredField[] {
  return familyOf(model)
    .flatMap(({ fields }) => [...fields.values()])
    .filter((field) => field.kind !== 'property')
    .filter((field) => (field.kind === 'column' ? !field.proxy : !field.toMany && !field.isProxy));
}

/**
 * Sends a request for whole rows. Where the server fails on a field, such as a binary column or the
 * linkage of a renamed foreign key, that field is found and left out, unless nothing can replace it.
 */
export async function askForWholeRows<Result>(
  reader: RestReader,
  model: Model,
  need: Need,
  send: (fieldset: Fieldset) => Promise<Result>,
): Promise<Result> {
  if (!reader.dialect.abilities.sparseFields) return send(need);
  const whole = widened(reader, model, need);
  const { unsendable } = reader.notes;
  const isSpare = (field: StoredField): boolean =>
    field.kind === 'relation'
      ? field.foreignKey !== undefined || !need.fields.has(field)
      : !need.fields.has(field);
  const without = (fields: readonly StoredField[], embeds = KEY_ONLY.embeds): Promise<Result> =>
    send({ fields: whole.fields, embeds, avoided: new Set(fields) });

  try {
    return await (unsendable.size === 0
      ? send(whole)
      : without([...unsendable].filter(isSpare), whole.embeds));
  } catch (error) {
    // A foreign key is asked for by its relation's name.
    const asked = [...whole.fields].map((field) => (field.kind === 'column' && field.foreignKeyOf) || field);
    const spare = unique(asked).filter((field) => field !== model.key && isSpare(field));
    if (!isServerError(error) || spare.length + whole.embeds.size === 0) throw error;
    const broken = await findBroken(spare, without);
    if (broken.length + whole.embeds.size === 0) throw error;
    for (const field of broken) unsendable.add(field);
    return without(broken);
  }
}

async function findBroken(
  suspects: readonly StoredField[],
  without: (fields: readonly StoredField[]) => Promise<unknown>,
): Promise<StoredField[]> {
  const failingAmong = async (fields: readonly StoredField[]): Promise<StoredField[]> => {
    const fails = await Promise.all(
      fields.map((field) =>
        without(fields.filter((other) => other !== field)).then(
          () => false,
          (error: unknown) => isServerError(error) || Promise.reject(error),
        ),
      ),
    );
    return fields.filter((_, index) => fails[index]);
  };
  await without(suspects);
  // A field may fail only because a postprocessor then misses another, so it is tried again with the sound ones.
  return failingAmong(await failingAmong(suspects));
}

function isServerError(error: unknown): boolean {
  return error instanceof UpstreamError && error.status === 500;
}
