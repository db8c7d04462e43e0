import { own } from '../datamodel/draft.ts';
import { type Column, columnsOf, labelOf, settingOf } from '../datamodel/graph.ts';
import { GatewayError } from '../errors.ts';
import { probePage } from '../source/rest/checks/probes.ts';
import { learnShape, unexplainedAttributes } from '../source/rest/shapes.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import { proxyOf, referencesOf, wireNameOf } from '../upstream/dialects/proven.ts';
import { type Finding, fieldSetting, listOf, note, problem } from './finding.ts';
import { attempt, type Sample, wholeRows } from './sample.ts';

/** Compares the model's columns with what its rows carry. */
export async function checkColumns(sample: Sample): Promise<Finding[]> {
  const { reader, model } = sample;
  const rows = wholeRows(sample);
  const ownRows = rows.filter((candidate) => candidate.model === model);
  const [row] = ownRows;
  if (!row) return [];
  await learnShape(reader, model);

  const columns = columnsOf(model).filter((column) => column.model === model && !column.hidden);
  const { relations } = reader.session.upstream.document.models.get(model.name) ?? {};
  const extras = unexplainedAttributes(row).filter(
    (name) => name !== model.key.wireName && !own(relations, name),
  );
  const missing = columns.filter((column) => ownRows.some((each) => isMissing(sample, each, column)));
  return [
    ...columns.flatMap((column) => (missing.includes(column) ? [] : noteLearned(sample, column))),
    ...(await Promise.all(missing.map((column) => missingColumn(sample, column, extras)))),
    ...columns.flatMap((column) => checkType(sample, column)),
    ...(missing.length > 0 ? [] : extras).map((name) =>
      note(
        `${model.name}.${name}`,
        'Rows carry it, but the datamodel does not list it.',
        `To serve it, set models.${model.name}.fields.${name}.type.`,
      ),
    ),
  ];
}

function isMissing({ reader, model }: Sample, row: Row, column: Column): boolean {
  const { foreignKeyOf } = column;
  const isFoundElsewhere =
    column === model.key || proxyOf(column) || (foreignKeyOf && referencesOf(foreignKeyOf));
  return !isFoundElsewhere && reader.dialect.value(row, column) === undefined;
}

async function missingColumn(sample: Sample, column: Column, extras: readonly string[]): Promise<Finding> {
  const hide = `set ${settingOf(column, 'hidden')} to true.`;
  if (await isStored(sample, column)) {
    const cause = sample.reader.dialect.abilities.sparseFields
      ? 'a postprocessor removes it, or it is a foreign key with no relationship(), which JSON:API rows leave out'
      : 'a postprocessor removes it';
    const what = `Rows do not carry it, though the database has it: ${cause}. A query that selects it gets an error.`;
    return problem(labelOf(column), what, `If no caller is meant to see it, ${hide}`);
  }
  const ifRenamed = `If rows have it as ${extras.join(' or ')}, set ${settingOf(column, 'wireName')}. `;
  return problem(
    labelOf(column),
    `Rows do not carry it${extras.length > 0 ? `; they have ${listOf(extras)}, unlisted` : ''}.`,
    `${extras.length > 0 ? ifRenamed : ''}If it is an association proxy, set ${settingOf(column, 'path')}. ` +
      `Otherwise ${hide}`,
  );
}

/** The server sorts by a column under its own name, but not by a proxy. */
async function isStored({ reader, model }: Sample, column: Column): Promise<boolean> {
  const order = [{ through: [], column, descending: false }];
  return !((await attempt(probePage(reader, model, { order }))) instanceof GatewayError);
}

/** Renamed columns, and proxies that the gateway knows only by their name. */
function noteLearned({ reader, model }: Sample, column: Column): Finding[] {
  const { config, document } = reader.session.upstream;
  const [proxy, wireName] = [proxyOf(column), wireNameOf(column)];
  if (proxy && proxy === column.likelyProxy) {
    const path = [...proxy.through, proxy.column].map(({ name }) => name);
    const what = `Rows do not carry it, and by its name it is taken for a proxy to ${path.join('.')}.`;
    return [
      note(
        labelOf(column),
        what,
        `To make sure, set ${settingOf(column, 'path')} to ${JSON.stringify(path)}.`,
      ),
    ];
  }
  if (wireName === column.name || own(own(config.models, model.name)?.fields, column.name)?.wireName)
    return [];
  const isPublished =
    column === model.key || own(document.models.get(model.name)?.attribute_details, column.name)?.wire_name;
  const fix = isPublished
    ? 'None needed: the datamodel gives both names.'
    : `The gateway finds this out from a row. To spare it that, set ${settingOf(column, 'wireName')} to "${wireName}".`;
  return [
    note(
      labelOf(column),
      `It is renamed: rows have it as ${wireName}.`,
      fix,
      isPublished ? undefined : fieldSetting(column, 'wireName', wireName),
    ),
  ];
}

function checkType(sample: Sample, column: Column): Finding[] {
  const fits = (row: Row): boolean => {
    const value = sample.reader.dialect.value(row, column) ?? null;
    return value === null || column.type.fromWire(value) !== undefined;
  };
  if (wholeRows(sample).every(fits)) return [];
  const what = `Some of its values are not a valid ${column.type.name}.`;
  return [problem(labelOf(column), what, `Set ${settingOf(column, 'type')} to its real type.`)];
}
