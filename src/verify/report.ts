import pluralize from 'pluralize';
import { sum } from '../collections.ts';
import { bulleted, wrap } from '../doctor/report.ts';
import { stringifyJson } from '../json.ts';
import type { Difference } from './ask.ts';
import type { Findings, Gap } from './verify.ts';

const LONGEST_VALUE = 200;

export function countDifferences(findings: readonly Findings[]): number {
  return sum(findings.map(({ differences, gaps }) => differences.length + gaps.length));
}

/** The differences, what was not checked, and a summary. */
export function formatFindings(findings: readonly Findings[], seconds: number): string {
  return [
    ...findings.flatMap(({ caller, unchecked }) => bulleted(`Not checked as ${caller.name}`, unchecked)),
    ...findings.flatMap(({ caller, differences, gaps }) => {
      const entries = [...differences.map(formatDifference), ...gaps.map(formatGap)];
      return entries.length > 0 ? [`Differences as ${caller.name}`, ...entries] : [];
    }),
    [...findings.map(summaryOf), verdictOn(findings, seconds)].join('\n'),
  ].join('\n\n');
}

function formatDifference({ question, rest, gateway, url, error }: Difference): string {
  const said = error === undefined ? '' : `, with the error: ${error}`;
  return [
    `  ${question.subject}`,
    `    Query    { ${question.query} }`,
    `    Gateway  ${formatValue(gateway)}${said}`,
    `    REST     ${formatValue(rest)}`,
    `    URL      ${readable(url)}`,
  ].join('\n');
}

function formatGap({ subject, url }: Gap): string {
  const [model, ...field] = subject.split('.');
  const setting = `models.${model}.fields.${field.join('.')}`;
  return [
    `  ${subject}`,
    wrap(
      `REST shows it, and the schema lacks it. To serve it as a value, set ${setting}.type. To do without it, give it the type JSON and set hidden to true.`,
    ),
    `    URL      ${readable(url)}`,
  ].join('\n');
}

/** As an address bar shows and takes it. */
function readable(url: string): string {
  return url.replace(/%(22|2C|3A|5B|5D|7B|7D)/g, decodeURIComponent);
}

function formatValue(value: unknown): string {
  const text = value === undefined ? 'does not show it' : stringifyJson(value);
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
}

function summaryOf({ caller, models, rows, queries }: Findings): string {
  const [inModels, ofRows, asked] = [
    pluralize('model', models, true),
    pluralize('row', rows, true),
    pluralize('query', queries, true),
  ];
  return `As ${caller.name}: ${asked}, against ${ofRows} of ${inModels}.`;
}

function verdictOn(findings: readonly Findings[], seconds: number): string {
  const count = countDifferences(findings);
  const time = `in ${Math.max(1, Math.round(seconds))} s`;
  if (count > 0)
    return `${pluralize('difference', count, true)}, ${time}. \`restless-graphql doctor\` may name the cause.`;
  if (findings.every(({ rows }) => rows === 0))
    return `No differences, ${time}, but REST showed no rows to compare. Name a caller with --header.`;
  return `No differences, ${time}.`;
}
