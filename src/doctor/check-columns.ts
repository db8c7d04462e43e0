import { own } from '../datamodel/draft.ts';
import { type Column, columnsOf, labelOf, relationsOf, settingOf } from '../datamodel/graph.ts';
import { learnShape, unexplainedAttributes } from '../source/rest/shapes.ts';
import type { Row } from '../upstream/dialect.ts';
import { type Finding, listOf, note, problem } from './finding.ts';
import { type Sample, wholeRows } from './sample.ts';

/** Compares the model's columns with what its rows carry. */
export async function checkColumns(sample: Sample): Promise<Finding[]> {
  const { reader, model } = sample;
  const rows = wholeRows(sample);
  const row = rows.find((candidate) => candidate.model === model);
  if (!row) return [];
  await learnShape(reader, model);

  const columns = columnsOf(model).filter((column) => column.model === model && !column.hidden);
  const { relations } = reader.session.upstream.document.models.get(model.name) ?? {};
  const extras = unexplainedAttributes(row).filter(
    (name) => name !== model.key.wireName && !own(relations, name),
  );
  const missing = columns.filter((column) => isMissing(sample, row, column));
  return [
    ...columns.flatMap((column) => (missing.includes(column) ? [] : noteLearned(sample, column))),
    ...missing.map((column) => missingColumn(column, extras)),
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

/** Association proxies to other rows, whose kind the datamodel may have wrong. */
export function checkProxies({ model }: Sample): Finding[] {
  return relationsOf(model)
    .filter(
      (relation) => relation.model === model && relation.isProxy && !relation.through && !relation.hidden,
    )
    .map((relation) =>
      problem(
        labelOf(relation),
        'It is an association proxy with no known path, so it may be missing from rows or be a list listed as one row.',
        `Set ${settingOf(relation, 'path')} to the relations that it leads through, as in ["owner", "computers"].`,
      ),
    );
}

function isMissing({ reader, model }: Sample, row: Row, column: Column): boolean {
  const isFoundElsewhere = column === model.key || column.proxy || column.foreignKeyOf?.references;
  return !isFoundElsewhere && reader.dialect.value(row, column) === undefined;
}

function missingColumn(column: Column, extras: readonly string[]): Finding {
  const ifRenamed = `If rows have it as ${extras.join(' or ')}, set ${settingOf(column, 'wireName')}. `;
  return problem(
    labelOf(column),
    `Rows do not carry it${extras.length > 0 ? `; they have ${listOf(extras)}, unlisted` : ''}.`,
    `${extras.length > 0 ? ifRenamed : ''}If it is an association proxy, set ${settingOf(column, 'path')}. ` +
      `Otherwise set ${settingOf(column, 'hidden')} to true.`,
  );
}

/** Renamed columns, and proxies that the gateway knows only by their name. */
function noteLearned({ reader, model }: Sample, column: Column): Finding[] {
  const { config, document } = reader.session.upstream;
  if (column.proxy && column.proxy === column.likelyProxy) {
    const path = [...column.proxy.through, column.proxy.column].map(({ name }) => name);
    const what = `Rows do not carry it, and by its name it is taken for a proxy to ${path.join('.')}.`;
    return [
      note(
        labelOf(column),
        what,
        `To make sure, set ${settingOf(column, 'path')} to ${JSON.stringify(path)}.`,
      ),
    ];
  }
  if (column.wireName === column.name || own(own(config.models, model.name)?.fields, column.name)?.wireName)
    return [];
  const isPublished =
    column === model.key || own(document.models.get(model.name)?.attribute_details, column.name)?.wire_name;
  const fix = isPublished
    ? 'None needed: the datamodel gives both names.'
    : `The gateway finds this out from a row. To spare it that, set ${settingOf(column, 'wireName')} to "${column.wireName}".`;
  return [note(labelOf(column), `It is renamed: rows have it as ${column.wireName}.`, fix)];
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
