import pluralize from 'pluralize';
import { sum } from '../collections.ts';
import { isUrl } from '../config/load.ts';
import { knownPageCap } from '../source/rest/page.ts';
import { classic } from '../upstream/classic.ts';
import { jsonApiNg } from '../upstream/jsonapi.ts';
import { displayUrl } from '../upstream/urls.ts';
import type { Examination } from './examine.ts';
import type { Finding } from './finding.ts';
import { PROBING_PAGE_SIZE, type Sample, statusOf } from './sample.ts';

const WIDTH = 100;

const SERVER_LINES = new Map([
  [classic, 'Flask-Restless 0.17'],
  [jsonApiNg, 'Flask-Restless-NG'],
]);

export function formatReport(examination: Examination): string {
  const [problems = [], notes = []] = (['problem', 'note'] as const).map((level) =>
    examination.findings.filter((finding) => finding.level === level),
  );
  return [
    table(serverRows(examination)),
    table(modelRows(examination)),
    ...section('Problems', problems),
    ...section('Notes', notes),
    `${pluralize('problem', problems.length, true)}, ${pluralize('note', notes.length, true)}.`,
  ].join('\n\n');
}

function serverRows({ upstream, models }: Examination): string[][] {
  const { root, dialect, config, document, account, rpcPrefix } = upstream;
  const publisher = document.server.companion === undefined ? 'flask-restless-datamodel' : 'the companion';
  const source =
    config.datamodel && isUrl(config.datamodel) ? displayUrl(config.datamodel) : config.datamodel;
  const expected = sum(models.map(({ rpc }) => rpc.expected));
  const found = expected - sum(models.map(({ rpc }) => rpc.missing.length));
  return [
    ['Upstream', root],
    ['Dialect', `${dialect.name} (${SERVER_LINES.get(dialect) ?? 'Flask-Restless 1.0 beta'})`],
    ['Datamodel', `${pluralize('model', document.models.size, true)}, from ${source ?? publisher}`],
    ['Credentials', account ? 'from the RESTLESS_CLIENT_* variables' : 'none'],
    [
      'RPC routes',
      expected === 0 ? 'no methods or properties' : `${found} of ${expected} found below ${rpcPrefix || '/'}`,
    ],
  ];
}

function modelRows({ models }: Examination): string[][] {
  const rows = models.map(({ sample, rpc }) => [
    sample.model.name,
    sample.model.path,
    [...sample.model.allows].join(' ') || 'nothing',
    readOutcome(sample),
    pageCapOf(sample),
    rpc.expected === 0 ? '-' : `${rpc.expected - rpc.missing.length} of ${rpc.expected}`,
  ]);
  return [['Model', 'Path', 'Allows', 'Read', 'Page cap', 'RPC'], ...rows.sort()];
}

function readOutcome({ page, failure }: Sample): string {
  if (failure) return String(statusOf(failure) ?? 'failed');
  if (!page) return '-';
  return page.rows.length === 0 ? 'empty' : 'ok';
}

function pageCapOf({ reader, model, page }: Sample): string {
  const cap = knownPageCap(reader, model);
  if (cap !== undefined) return String(cap);
  if (!page) return '-';
  // 0.17 caps a page silently, so a short table shows no more than its own length.
  const atLeast = reader.dialect.abilities.paging === 'numbered' ? PROBING_PAGE_SIZE : page.rows.length;
  return atLeast === 0 ? '-' : `${atLeast}+`;
}

function section(title: string, findings: readonly Finding[]): string[] {
  const entries = findings
    .toSorted((left, right) => left.subject.localeCompare(right.subject, 'en'))
    .map(({ subject, what, fix }) => `  ${subject}\n${wrap(what)}\n${wrap(`Fix: ${fix}`)}`);
  return entries.length === 0 ? [] : [title, ...entries];
}

function table(rows: readonly (readonly string[])[]): string {
  const widthOf = (index: number): number => Math.max(...rows.map((row) => row[index]?.length ?? 0));
  return rows
    .map((row) =>
      row
        .map((cell, index) => cell.padEnd(widthOf(index)))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** Indents a paragraph and breaks it between words. */
function wrap(text: string): string {
  const indent = '    ';
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - indent.length - 1}}(?= |$)|\\S+`, 'g')) ?? [];
  return lines.map((line) => indent + line).join('\n');
}
