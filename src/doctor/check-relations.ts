import { spread, sum } from '../collections.ts';
import { labelOf, type Relation, relationsOf, settingOf } from '../datamodel/graph.ts';
import { compare } from '../filter/tree.ts';
import { appliesFilters, probePage } from '../source/rest/checks/probes.ts';
import { holdsTargetKey } from '../upstream/dialects/proven.ts';
import { type Finding, note, problem } from './finding.ts';
import { attempt, type Sample, wholeRows } from './sample.ts';

const ROWS_TO_CHECK = 9;

/** Proxies with no path, relations that lists lack, and joins that have conditions of their own. */
export async function checkRelations(sample: Sample): Promise<Finding[]> {
  const { model } = sample;
  const relations = relationsOf(model).filter((relation) => relation.model === model && !relation.hidden);
  const findings: Finding[] = [];
  for (const relation of relations) {
    if (relation.isProxy) findings.push(...checkProxy(relation));
    else if (isMissing(sample, relation)) findings.push(missingRelation(relation));
    else if ((await attempt(hasOwnConditions(sample, relation))) === true)
      findings.push(customJoin(relation));
  }
  return findings;
}

/** The datamodel may have the kind of an association proxy wrong. */
function checkProxy(relation: Relation): Finding[] {
  if (relation.through) return [];
  return [
    problem(
      labelOf(relation),
      'It is an association proxy with no known path, so it may be missing from rows or be a list listed as one row.',
      `Set ${settingOf(relation, 'path')} to the relations that it leads through, as in ["owner", "computers"].`,
    ),
  ];
}

function isMissing(sample: Sample, { name, foreignKey, inverse }: Relation): boolean {
  const rows = wholeRows(sample);
  const hasColumn = foreignKey !== undefined || inverse?.foreignKey !== undefined;
  return (
    rows.length > 0 && !hasColumn && rows.every(({ relationships }) => !Object.hasOwn(relationships, name))
  );
}

function missingRelation(relation: Relation): Finding {
  return note(
    labelOf(relation),
    'Lists do not carry it, so the gateway looks for it elsewhere, at up to a call for each row.',
    `If a postprocessor removes it on purpose, set ${settingOf(relation, 'hidden')} to true.`,
  );
}

/** Whether more rows point at these parents than the parents list. */
async function hasOwnConditions(sample: Sample, relation: Relation): Promise<boolean> {
  const { reader } = sample;
  const { target, inverse } = relation;
  if (!relation.toMany || !holdsTargetKey(inverse) || !target.allows.has('read') || target.parent)
    return false;
  const rows = spread(wholeRows(sample), ROWS_TO_CHECK).filter((row) => reader.dialect.links(row, relation));
  if (rows.length === 0) return false;
  const linked = sum(rows.map((row) => reader.dialect.links(row, relation)?.length ?? 0));
  const where = compare(
    inverse.foreignKey,
    'in',
    rows.map(({ key }) => key),
  );
  const { total } = await probePage(reader, target, { where });
  return total > linked && appliesFilters(reader, target, { column: inverse.foreignKey });
}

function customJoin(relation: Relation): Finding {
  return note(
    labelOf(relation),
    'It has fewer rows than its foreign key gives: its primaryjoin has conditions of its own, or a postprocessor thins it.',
    'None needed: the gateway takes its rows from the parent.',
  );
}
