import { settings } from '../config/settings.ts';
import { columnsOf } from '../datamodel/graph.ts';
import type { Examination } from '../doctor/examine.ts';
import { fieldSetting } from '../doctor/finding.ts';
import { wholeRows } from '../doctor/sample.ts';
import { suggestedNames } from '../infer/suggested-names.ts';
import { displayUrl } from '../upstream/http/urls.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { Entry } from './config-text.ts';

/** What it took to reach the application, so the file needs them too. None is a secret. */
const CARRIED_OVER = ['datamodel', 'dialect', 'appOrigin', 'loginPath', 'loginBody', 'loginToken'] as const;

const FOR_NEW_PROJECTS: readonly Entry[] = [
  {
    path: ['strictTypes'],
    value: true,
    why: 'NOT NULL columns are non-null in the schema and required in creates, and foreign keys are IDs.',
  },
  {
    path: ['strictWrites'],
    value: true,
    why: 'A write is refused if its filter has an empty comparison, as when a variable was not given.',
  },
  {
    path: ['timeZone'],
    value: 'UTC',
    why: 'The zone of DateTime columns that store none. Rows cannot show it, so this is a guess: if the application stores local times, put their zone here, such as "Europe/Paris".',
  },
];

/** The config for the examined application. `datamodelFile` is where its inferred datamodel will be. */
export function entriesFor(examination: Examination, datamodelFile: string | undefined): Entry[] {
  const { upstream, findings } = examination;
  const { config, graph } = upstream;
  const defaults = settings.parse({});
  const inferred: Entry = {
    path: ['datamodel'],
    value: datamodelFile,
    why: 'Inferred from rows. Correct it by hand where it is wrong. With the companion in the application, remove this line.',
  };
  return [
    { path: ['upstream'], value: apiUrlOf(upstream), why: 'The Flask-Restless application.' },
    ...(datamodelFile ? [inferred] : []),
    ...CARRIED_OVER.filter((name) => config[name] !== defaults[name]).map((name) => ({
      path: [name],
      value: config[name],
      why: settings.shape[name].description,
    })),
    ...FOR_NEW_PROJECTS.map((entry) =>
      entry.path[0] === 'timeZone' && config.timeZone
        ? { path: entry.path, value: config.timeZone, why: settings.shape.timeZone.description }
        : entry,
    ),
    ...findings.flatMap(({ setting, what }) => (setting ? { ...setting, why: what } : [])),
    ...offsets(examination),
    ...suggestedNames(graph, config.naming).map(({ model, field, name }) => ({
      path: ['models', model, ...(field === undefined ? [] : ['fields', field]), 'name'],
      value: name,
      why: 'A GraphQL name has only ASCII letters. This is a transliteration; any other name will do.',
    })),
  ];
}

/** The URL that was given, without the collection or row that it may have named. */
function apiUrlOf({ url, root, graph }: Upstream): string {
  const given = displayUrl(url).replace(/\/+$/, '');
  const named = [...graph.models.values()].find(({ path }) => `${given}/`.startsWith(`${root}${path}/`));
  return named ? root + named.path.replace(/\/[^/]*$/, '') : given;
}

/** `timeZone` must leave alone a column that stores its own offset. */
function offsets({ models }: Examination): Entry[] {
  return models.flatMap(({ sample }) =>
    columnsOf(sample.model)
      .filter((column) => column.type.name === 'DateTime' && column.model === sample.model)
      .filter((column) =>
        wholeRows(sample).some((row) =>
          /T.*(Z|[+-]\d\d:?\d\d)$/.test(String(sample.reader.dialect.value(row, column))),
        ),
      )
      .map((column) => ({
        ...fieldSetting(column, 'hasOffset', true),
        why: 'Its values come with an offset.',
      })),
  );
}
