import pluralize from 'pluralize';
import { groupBy, sum } from '../collections.ts';
import { isUrl } from '../config/load.ts';
import type { Model, Way } from '../datamodel/graph.ts';
import { isInferred, serverLineOf } from '../server/summary.ts';
import { knownPageCap } from '../source/rest/page.ts';
import { displayUrl } from '../upstream/http/urls.ts';
import type { Examination } from './examine.ts';
import type { Finding } from './finding.ts';
import { PROBING_PAGE_SIZE, type Sample, statusOf } from './sample.ts';

const WIDTH = 100;

const READ_WAYS: Record<Way['reads'], string> = { sql: 'SQL', view: 'view', rest: 'REST' };

export function formatReport(examination: Examination): string {
  const [problems = [], notes = []] = (['problem', 'note'] as const).map((level) =>
    examination.findings.filter((finding) => finding.level === level),
  );
  return [
    table(serverRows(examination)),
    table(modelRows(examination)),
    ...reasons(examination),
    ...section('Problems', problems),
    ...section('Notes', notes),
    `${pluralize('problem', problems.length, true)}, ${pluralize('note', notes.length, true)}.`,
  ].join('\n\n');
}

function serverRows({ upstream, models }: Examination): string[][] {
  const { root, dialect, config, document, account, rpcPrefix } = upstream;
  const publisher = document.server.companion === undefined ? 'flask-restless-datamodel' : 'the companion';
  const origin = isInferred(upstream) ? 'its rows, by inference' : publisher;
  const source =
    config.datamodel && isUrl(config.datamodel) ? displayUrl(config.datamodel) : config.datamodel;
  const expected = sum(models.map(({ rpc }) => rpc.expected));
  const found = expected - sum(models.map(({ rpc }) => rpc.missing.length));
  return [
    ['Upstream', root],
    ['Dialect', `${dialect.name} (${serverLineOf(dialect)})`],
    ['Datamodel', `${pluralize('model', document.models.size, true)}, from ${source ?? origin}`],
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
    sample.model.embeddedOnly ? '-' : sample.model.path,
    [...sample.model.allows].join(' ') || 'nothing',
    readOutcome(sample),
    pageCapOf(sample),
    rpc.expected === 0 ? '-' : `${rpc.expected - rpc.missing.length} of ${rpc.expected}`,
    ...waysOf(sample.model),
  ]);
  return [['Model', 'Path', 'Allows', 'Read', 'Page cap', 'RPC', 'Reads', 'Writes'], ...rows.sort()];
}

function waysOf({ way, allows, embeddedOnly }: Model): string[] {
  const isWritten = [...allows].some((operation) => operation !== 'read');
  return [
    embeddedOnly ? 'embedded' : allows.has('read') ? READ_WAYS[way.reads] : '-',
    isWritten ? (way.transactional ? 'transaction' : 'with undo') : '-',
  ];
}

/** Why models are not read in SQL or written in one transaction. */
function reasons({ upstream }: Examination): string[] {
  const models = [...upstream.graph.models.values()].filter(({ embeddedOnly }) => !embeddedOnly);
  const groups = groupBy(models, ({ way }) => way.why);
  const lines = [...groups].flatMap(([why, members]) => {
    const names =
      members.length === models.length
        ? 'All models'
        : members
            .map(({ name }) => name)
            .sort()
            .join(', ');
    return why === undefined ? [] : [wrap(`${names}: ${why}.`)];
  });
  return lines.length === 0 ? [] : [['Why not in SQL, or not in a transaction', ...lines.sort()].join('\n')];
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
export function wrap(text: string): string {
  const indent = '    ';
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - indent.length - 1}}(?= |$)|\\S+`, 'g')) ?? [];
  return lines.map((line) => indent + line).join('\n');
}

/** A titled list as one paragraph, or no paragraph if it is empty. */
export function bulleted(title: string, items: readonly string[]): string[] {
  return items.length === 0
    ? []
    : [[title, ...items.map((item) => `  - ${wrap(item).trimStart()}`)].join('\n')];
}
