import pluralize from 'pluralize';
import { isInferred, summarize } from '../../server/summary.ts';
import { hasLeakyCompanion, UPGRADE, type Upstream } from '../../upstream/upstream.ts';
import { printable, styled } from './style.ts';

/** Where to go and what is served, for the person who has just started the gateway. */
export function banner(url: string, upstream: Upstream): string {
  const { config, root } = upstream;
  const summary = summarize(upstream);
  const inferred = isInferred(upstream) ? ', inferred' : '';
  const row = (label: string, text: string): string => `  ${styled('dim', label.padEnd(9))} ${text}`;
  const rows = (label: string, texts: readonly string[]): string[] =>
    texts.map((text, index) => row(index === 0 ? label : '', printable(text)));
  return [
    '',
    `  ${styled('bold', 'restless-graphql')} is ready`,
    '',
    row(config.graphiql ? 'GraphiQL' : 'GraphQL', styled('cyan', url)),
    ...rows('Server', [
      `${summary.server} at ${root}, ${pluralize('model', summary.models, true)}${inferred}`,
    ]),
    ...rows('Reads', summary.reads),
    ...rows('Writes', summary.writes),
    ...rows('Upgrade', hasLeakyCompanion(upstream.document) ? [UPGRADE.what, UPGRADE.fix] : []),
    '',
  ].join('\n');
}
