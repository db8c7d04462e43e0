import type { Column, Model } from '../datamodel/graph.ts';
import { GatewayError } from '../errors.ts';
import { Reader } from '../read/reader.ts';
import { strictReader } from '../source/rest/open-reader.ts';
import { learnColumns } from '../source/rest/shapes.ts';
import { type Change, type Condition, type Intent, inputsOf } from './changes.ts';
import { Draft } from './draft.ts';
import type { Saved } from './entity.ts';
import { checkSize, type WriteContext } from './preflight/prepare.ts';
import { failureAt, rejectionAt } from './report.ts';
import { Spellings } from './spellings.ts';
import { StartOver } from './start-over.ts';
import { writeStepwise } from './stepwise/write.ts';
import { writeInTransaction } from './transaction/write.ts';

/** Each attempt that is overtaken means that another writer got through. */
const ATTEMPTS = 8;

/**
 * Makes the changes that `describe` gives as one unit: as a transaction where the application offers one,
 * and otherwise step by step, with an undo. Every mutation goes through here. Resolves to the row of each change.
 */
export async function commit(
  given: WriteContext,
  describe: (reader: Reader) => Intent | Promise<Intent>,
): Promise<Saved[]> {
  const { session, limits } = given.reader;
  const spellings = new Spellings();
  let context = given;
  let declined: string | undefined;
  let missed: number | undefined;
  for (let attempt = 1; ; attempt++) {
    const { changes, found } = await describe(context.reader);
    checkSize(limits, changes.length);
    await learnColumns(strictReader(session), writtenColumns(changes));
    const draft = new Draft(changes, context.nameOf, spellings);
    try {
      await write(context, draft, found, declined);
      return draft.subjects.map(({ saved }) => saved);
    } catch (error) {
      if (!(error instanceof StartOver)) throw error;
      const { miss, noTransaction } = error.why;
      // The reads have shown nothing new, so it is no other writer that stops this step.
      if (miss && miss.step === missed) throw miss.error;
      missed = miss?.step;
      declined ??= noTransaction;
    }
    if (attempt === ATTEMPTS) {
      const problem = `Other writers changed the rows before each of ${ATTEMPTS} attempts, and nothing was written. Try again.`;
      throw failureAt(found?.path ?? changes[0]?.path ?? [], new GatewayError('CONFLICT', problem));
    }
    session.forget();
    context = { ...given, reader: new Reader(session, { usesCopies: false }) };
  }
}

/** `declined` is why the companion has refused to make it a transaction, if it has. */
function write(
  context: WriteContext,
  draft: Draft,
  found: Condition | undefined,
  declined?: string,
): Promise<void> {
  const outsider = [...modelsWritten(draft)].find(({ way }) => !way.transactional);
  if (outsider) {
    const { name, way } = outsider;
    checkNeedsNoTransaction(
      draft,
      `${name} cannot be part of one: ${way.why}. Write it in a field of its own.`,
    );
  } else if (declined) {
    checkNeedsNoTransaction(draft, `the companion cannot hold one here: ${declined}`);
    context.notify({
      path: [],
      message: `This was written step by step, and not as a transaction: ${declined}`,
    });
  } else {
    return writeInTransaction(context, draft, found);
  }
  return writeStepwise(context, draft);
}

function writtenColumns(changes: readonly Change[]): Column[] {
  const columns = new Set<Column>();
  for (const input of inputsOf(changes)) {
    for (const column of input.columns.keys()) columns.add(column);
    for (const { foreignKey, inverse } of [...input.toOne.keys(), ...input.toMany.keys()]) {
      const column = foreignKey ?? inverse?.foreignKey;
      if (column) columns.add(column);
    }
  }
  return [...columns];
}

/** The models that the draft could come to write, once its rows have been read. */
function modelsWritten({ entities, subjects, memberships }: Draft): Set<Model> {
  const models = new Set([
    ...subjects.map(({ model }) => model),
    ...memberships.map(({ relation }) => relation.target),
  ]);
  for (const { model, links, isWritten } of entities) {
    if (isWritten) models.add(model);
    for (const { cardinality, target } of links.keys()) if (cardinality === 'ONETOONE') models.add(target);
  }
  for (const model of models) for (const subclass of model.descendants) models.add(subclass);
  return models;
}

function checkNeedsNoTransaction({ expectations, subjects }: Draft, obstacle: string): void {
  const expected = expectations[0]?.path;
  const path = expected ?? subjects.find(({ increments }) => increments.size > 0)?.path;
  if (!path) return;
  const problem = `\`expect\` and \`increment\` need a transaction, and ${obstacle}`;
  throw rejectionAt(path, 'BAD_USER_INPUT', problem, 'INVALID', expected ?? ['increment']);
}
