import { groupBy } from '../collections.ts';
import type { Model, Way } from '../datamodel/graph.ts';
import { classic } from '../upstream/dialects/classic.ts';
import type { Dialect } from '../upstream/dialects/dialect.ts';
import { earlyClassic } from '../upstream/dialects/early.ts';
import { jsonApiNg } from '../upstream/dialects/jsonapi.ts';
import type { Upstream } from '../upstream/upstream.ts';

/** What is served and how, for the banner and the log. */
export interface Summary {
  dialect: string;
  server: string;
  models: number;
  /** One phrase for each way that is in use, with its models and its reason. */
  reads: string[];
  writes: string[];
}

const READS: Readonly<Record<Way['reads'], string>> = {
  sql: 'in SQL by the companion',
  view: 'through the real view by the companion',
  rest: 'over REST',
};
const MOST_NAMES = 4;

export function serverLineOf(dialect: Dialect): string {
  if (dialect === classic) return 'Flask-Restless 0.17';
  if (dialect === earlyClassic) return 'Flask-Restless 0.13 to 0.16';
  return dialect === jsonApiNg ? 'Flask-Restless-NG' : 'Flask-Restless 1.0 beta';
}

/** Whatever publishes a datamodel gives its version. */
export function isInferred({ config, document }: Upstream): boolean {
  return config.datamodel === undefined && document.server.server_version === undefined;
}

export function summarize({ dialect, graph }: Upstream): Summary {
  const models = [...graph.models.values()];
  const because = (phrase: string, { why }: Way): string => (why ? `${phrase} (${why})` : phrase);
  return {
    dialect: dialect.name,
    server: serverLineOf(dialect),
    models: models.length,
    reads: phrases(
      models.filter(({ allows }) => allows.has('read')),
      (way) => (way.reads === 'sql' ? READS.sql : because(READS[way.reads], way)),
    ),
    writes: phrases(
      models.filter(({ allows }) => [...allows].some((operation) => operation !== 'read')),
      (way) => (way.transactional ? 'in one transaction' : because('step by step, with undo', way)),
    ),
  };
}

/** The commonest way comes first. Its models are counted, and the exceptions are named. */
function phrases(models: readonly Model[], phraseFor: (way: Way) => string): string[] {
  const groups = [...groupBy(models, ({ way }) => phraseFor(way))];
  if (groups.length === 1) return groups.map(([phrase]) => phrase);
  return groups
    .sort(([, left], [, right]) => right.length - left.length)
    .map(([phrase, members], index) => {
      const names = members.map(({ name }) => name);
      if (names.length <= MOST_NAMES) return `${names.join(', ')}: ${phrase}`;
      if (index === 0) return `${names.length} models: ${phrase}`;
      return `${names.slice(0, MOST_NAMES).join(', ')} and ${names.length - MOST_NAMES} more: ${phrase}`;
    });
}
