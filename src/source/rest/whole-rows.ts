import { getOrCreate, unique } from '../../collections.ts';
import {
  columnsOf,
  familyOf,
  hasField,
  labelOf,
  type Model,
  relationsOf,
  type StoredField,
} from '../../datamodel/graph.ts';
import type { Fieldset, Need, Row } from '../../upstream/dialects/dialect.ts';
import { wireNameOf } from '../../upstream/dialects/proven.ts';
import { UpstreamError } from '../../upstream/session/failures.ts';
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

type Send<Reply> = (fieldset: Fieldset) => Promise<Reply>;

/**
 * Sends a request for whole rows. Where the server fails on a binary column or on the linkage of a
 * renamed foreign key, that field is found and left out. No other field is: the failure could be a
 * postprocessor's, which would then let through the very row that it meant to hide.
 */
export async function askForWholeRows<Reply extends { rows: readonly Row[] }>(
  reader: RestReader,
  model: Model,
  need: Need,
  send: Send<Reply>,
): Promise<Reply> {
  if (!reader.dialect.abilities.sparseFields) {
    return send(need).catch((error: unknown) => {
      const embedded = relationsOf(model).flatMap(({ target }) => columnsOf(target));
      throw namingUnsendable(error, [...columnsOf(model), ...embedded]) ?? error;
    });
  }
  const whole = widened(reader, model, need);
  const { unsendable } = reader.notes;
  const isSpare = (field: StoredField): boolean =>
    field.kind === 'relation'
      ? field.foreignKey !== undefined
      : field.type.name === 'JSON' && !need.fields.has(field);
  const without = (fields: readonly StoredField[], embeds = KEY_ONLY.embeds): Promise<Reply> =>
    send({ fields: whole.fields, embeds, avoided: new Set(fields) });

  try {
    return await (unsendable.size === 0
      ? send(whole)
      : without([...unsendable].filter(isSpare), whole.embeds));
  } catch (error) {
    if (!isServerError(error)) throw error;
    // A foreign key is asked for by its relation's name.
    const asked = [...whole.fields].map((field) => (field.kind === 'column' && field.foreignKeyOf) || field);
    const broken = await findBroken(unique(asked).filter(isSpare), without);
    // The fault may also lie in an included row, which can be read apart.
    const reply = broken && broken.length + whole.embeds.size > 0 ? await without(broken) : undefined;
    if (!broken || !reply?.rows.every((row) => showsForeignKeys(row, broken)))
      throw (
        namingUnsendable(error, [...need.fields]) ??
        (whole === need ? error : withPostprocessorAdvice(error, model))
      );
    for (const field of broken) unsendable.add(field);
    return reply;
  }
}

/** Undefined if the request fails without the suspects too. */
async function findBroken(
  suspects: readonly StoredField[],
  without: (fields: readonly StoredField[]) => Promise<unknown>,
): Promise<StoredField[] | undefined> {
  const failsWithout = (fields: readonly StoredField[]): Promise<boolean> =>
    without(fields).then(
      () => false,
      (error: unknown) => isServerError(error) || Promise.reject(error),
    );
  if (await failsWithout(suspects)) return undefined;
  const fails = await Promise.all(
    suspects.map((field) => failsWithout(suspects.filter((other) => other !== field))),
  );
  return suspects.filter((_, index) => fails[index]);
}

/** Only a renamed foreign key is an attribute, so this shows that the linkage was at fault. */
function showsForeignKeys({ model, attributes }: Row, broken: readonly StoredField[]): boolean {
  return broken.every(
    (field) =>
      field.kind === 'column' ||
      !hasField(model, field) ||
      (field.foreignKey !== undefined && wireNameOf(field.foreignKey) in attributes),
  );
}

function withPostprocessorAdvice(error: UpstreamError, { name }: Model): UpstreamError {
  return withAdvice(
    error,
    `Whole rows were asked for; if no postprocessor needs them, set models.${name}.postprocessor to false.`,
  );
}

/** Undefined unless one of the fields is the likely cause. */
function namingUnsendable(error: unknown, fields: readonly StoredField[]): UpstreamError | undefined {
  const column = fields.find((field) => field.kind === 'column' && field.type.unsendable);
  if (!column || !isServerError(error)) return undefined;
  return withAdvice(
    error,
    `Flask-Restless cannot send a set or binary value, such as ${labelOf(column)}. Exclude it from the API, or add the companion.`,
  );
}

function withAdvice({ code, message, status, refusal }: UpstreamError, advice: string): UpstreamError {
  return new UpstreamError(code, `${message} ${advice}`, status, refusal);
}

function isServerError(error: unknown): error is UpstreamError {
  return error instanceof UpstreamError && error.status === 500;
}
