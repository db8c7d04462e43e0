import { isPresent } from '../collections.ts';
import { labelOf, type StoredField, settingOf } from '../datamodel/graph.ts';
import { KEY_ONLY } from '../source/need.ts';
import { probePage } from '../source/rest/checks/probes.ts';
import { type Finding, note, problem } from './finding.ts';
import { attempt, isTurnedAway, readPage, type Sample, statusOf } from './sample.ts';

/** Models whose rows cannot be read, and why. */
export async function checkReads(sample: Sample): Promise<Finding[]> {
  const { model, page, failure } = sample;
  if (!failure) return sample.needsWholeRows ? [await expectsWholeRows(sample)] : [];
  const status = statusOf(failure);
  if (isTurnedAway(failure)) {
    return [
      note(
        model.name,
        `Its collection answers HTTP ${status}, so its rows were not checked.`,
        'Set RESTLESS_CLIENT_TOKEN, or RESTLESS_CLIENT_USERNAME and RESTLESS_CLIENT_PASSWORD, to credentials that may list it.',
      ),
    ];
  }
  if (status !== 500) {
    return [
      problem(
        model.name,
        failure.message,
        `See the application's log, or set models.${model.name}.hidden to true.`,
      ),
    ];
  }

  const culprits = page ? await failingFields(sample) : [];
  if (culprits.length > 0) {
    return culprits.map((field) =>
      isReadByColumn(field)
        ? note(
            labelOf(field),
            'The server fails on its linkage, as NG does for a renamed foreign key.',
            'None needed: the gateway reads the foreign key.',
          )
        : problem(
            labelOf(field),
            'A read that asks for it answers HTTP 500.',
            `Add "${field.name}" to exclude in create_api, or set ${settingOf(field, 'hidden')} to true.`,
          ),
    );
  }
  const option = sample.reader.dialect.name === 'classic' ? 'exclude_columns' : 'exclude';
  const fix = (causes: string): string =>
    `Find the field in the application's log (often ${causes}) and add it to ${option} in create_api.`;
  if (page) {
    const what = 'Whole rows answer HTTP 500, though each field in the schema can be read.';
    return [note(model.name, what, fix('an association proxy, or a relation to a model with no API'))];
  }
  const causes = 'an association proxy, or a binary, Interval or Python Enum column';
  return [problem(model.name, 'Its collection answers HTTP 500.', fix(causes))];
}

function isReadByColumn(field: StoredField): boolean {
  return (field.kind === 'relation' ? field.foreignKey : field.foreignKeyOf) !== undefined;
}

async function expectsWholeRows({ reader, model }: Sample): Promise<Finding> {
  const what = 'A postprocessor expects whole rows: a read of only some fields answers HTTP 500.';
  if (statusOf(await attempt(probePage(reader, model, {}))) !== 500)
    return note(model.name, what, 'None needed: the gateway asks for every attribute.');
  const settings = `models.${model.name}.postprocessor to true and keep it out of trustEmbedded`;
  return problem(
    model.name,
    what,
    `Set ${settings}. If it still fails, let the postprocessor allow for missing fields.`,
  );
}

async function failingFields({ reader, model }: Sample): Promise<StoredField[]> {
  const fields = [...model.fields.values()].filter((field) => field.kind !== 'property');
  // The gateway follows a proxy's path and never asks for the proxy itself.
  const asked = fields.filter((field) => !field.hidden && !(field.kind === 'relation' && field.through));
  const failing = await Promise.all(
    asked.map(async (field) => {
      const need = { ...KEY_ONLY, fields: new Set([field]) };
      const outcome = await attempt(readPage(reader, model, { need }));
      return statusOf(outcome) === 500 ? field : undefined;
    }),
  );
  return failing.filter(isPresent);
}
