import type { Column, Key, StoredField } from '../../datamodel/graph.ts';
import { hasIntegerKey } from '../../datamodel/keys.ts';
import { hasCode } from '../../errors.ts';
import { compare, EVERYTHING, junction } from '../../filter/tree.ts';
import { needFor } from '../../source/need.ts';
import { keyOrder, queryFor, reversed } from '../../source/query.ts';
import { readColumn, readLinks } from '../../source/rest/fields.ts';
import { strictReader } from '../../source/rest/open-reader.ts';
import type { RestReader } from '../../source/rest/reader.ts';
import { select } from '../../source/rest/select.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { UpstreamError } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import { intendedState } from '../state.ts';
import { fieldsOf, type RowStep, type Step } from '../steps.ts';
import { isSameValue } from '../values.ts';

// Most servers commit, then read the row back, then run the postprocessors. Either can end in a 4xx.

/** Whether the step may have been committed before this refusal. */
export function mayFollowCommit({ upstream }: Session, step: Step, error: unknown): error is UpstreamError {
  if (!(error instanceof UpstreamError) || error.status < 400 || [401, 405, 429].includes(error.status))
    return false;
  const { kind, option } = error.refusal;
  // A postprocessor's own statement can meet a deadlock.
  if ((kind && kind !== 'clash') || option) return false;
  if (step.action === 'set' || (step.action === 'update' && fieldsOf(step).length === 0)) return false;
  const hooks = upstream.document.models.get(step.entity.model.name)?.hooks;
  return error.status === 404 || !hooks || hooks.postprocessors.some((stage) => !stage.startsWith('GET'));
}

/**
 * Whether there is a row that a refused create may have made: the newest that is not `ours`, if it looks like
 * what was sent.
 */
export async function findsLookalike(
  session: Session,
  step: RowStep,
  ours: ReadonlySet<Key>,
): Promise<boolean> {
  const { model } = step.entity;
  const sent = [...intendedState(step)].filter(([, value]) => value !== null);
  const texts = sent.filter(
    ([field]) => field.kind === 'column' && field.type.name === 'String' && field.queryable,
  );
  const reader = strictReader(session);
  // Without rising keys, only a filter can narrow the search.
  const where =
    hasIntegerKey(model) || texts.length === 0
      ? EVERYTHING
      : junction(
          'or',
          texts.map(([column, value]) => compare(column as Column, 'eq', [value])),
        );
  const query = queryFor(model, where, needFor(sent.map(([field]) => field)));
  const newest = await select(reader, {
    ...query,
    order: reversed(keyOrder(model)),
    limit: session.limits.createConcurrency,
  });
  for (const row of newest.filter(({ key }) => !ours.has(key))) {
    const pairs = await Promise.all(
      sent.map(async ([field, value]): Promise<Pair> => {
        // A hook may keep a field out of the row.
        const shown = await shownBy(reader, row, field).catch((error: unknown) => {
          if (!hasCode(error, 'UPSTREAM_ERROR') || texts.length === 0) throw error;
        });
        return { field, value, shown };
      }),
    );
    const isAsSent = ({ field, value, shown }: Pair): boolean => isSameValue(field, value, shown);
    const ofTexts = pairs.filter(({ field }) => texts.some(([text]) => text === field));
    if (texts.length > 0 ? ofTexts.some(isAsSent) && !pairs.some(plainlyDiffers) : pairs.every(isAsSent))
      return true;
  }
  return false;
}

async function shownBy(reader: RestReader, row: Row, field: StoredField): Promise<unknown> {
  return field.kind === 'column' ? readColumn(reader, row, field) : (await readLinks(reader, row, field))[0];
}

interface Pair {
  field: StoredField;
  value: unknown;
  shown: unknown;
}

/** A mask or a digest says nothing about the text behind it. */
const UNREADABLE = /^[^\p{L}\p{N}]*$|[*•]{2}|^[[<].*[\]>]$|^[\w$:./+=-]{32,}$/u;

/** Whether the row holds a text that no tidying, shortening, masking or hashing makes of the one that was sent. */
function plainlyDiffers({ field, value, shown }: Pair): boolean {
  if (field.kind !== 'column' || field.type.name !== 'String' || typeof shown !== 'string') return false;
  const [one, other] = [lettersOf(String(value)), lettersOf(shown)];
  return !UNREADABLE.test(shown) && !one.includes(other) && !other.includes(one);
}

function lettersOf(text: string): string {
  return text
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}
