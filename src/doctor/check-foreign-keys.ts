import { spread } from '../collections.ts';
import {
  type Column,
  columnsOf,
  labelOf,
  type Relation,
  relationsOf,
  settingOf,
} from '../datamodel/graph.ts';
import { parseKey } from '../datamodel/keys.ts';
import { and, compare, type Filter, keyIn, or, related } from '../filter/tree.ts';
import { count } from '../source/rest/select.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import { referencesOf } from '../upstream/dialects/proven.ts';
import { type Finding, fieldSetting, note, problem } from './finding.ts';
import { type Sample, wholeRows } from './sample.ts';

/** A row, and what it gives as the value of a foreign key. */
interface Reference {
  row: Row;
  value: string;
}

const ROWS_TO_CHECK = 9;

/** Foreign keys that point at a column other than the key. */
export async function checkForeignKeys(sample: Sample): Promise<Finding[]> {
  const { model } = sample;
  const relations = relationsOf(model).filter(
    (relation) =>
      relation.model === model &&
      relation.cardinality === 'MANYTOONE' &&
      !relation.isProxy &&
      !relation.hidden,
  );
  return (await Promise.all(relations.map((relation) => checkRelation(sample, relation)))).flat();
}

async function checkRelation(sample: Sample, relation: Relation): Promise<Finding[]> {
  const { target } = relation;
  const references = referencesOf(relation);
  const pointsAt = (column: string): string => `Its foreign key points at ${column}, not at the key.`;
  if (typeof references === 'object') {
    return [
      note(labelOf(relation), pointsAt(labelOf(references)), 'None needed: the gateway follows that column.'),
    ];
  }

  const found = referencesIn(sample, relation);
  const isMatchedBy = (column: Column): Promise<boolean> =>
    holdsForAll(sample, found, ({ value }) => related(relation, compare(column, 'eq', [value])));
  const couldBeKeys = found.every(({ value }) => parseKey(target, value) !== undefined);
  if (!references && couldBeKeys && (await isMatchedBy(target.key))) return [];

  const fitting = columnsOf(target).filter((column) => column !== target.key && couldHold(column, found));
  const verdicts = await Promise.all(fitting.map(isMatchedBy));
  const column = found.length > 0 ? fitting[verdicts.indexOf(true)] : undefined;
  const setting = `Set ${settingOf(relation, 'references')} to ${column ? `"${column.name}"` : "that column's name"}`;
  return [
    problem(
      labelOf(relation),
      pointsAt(column ? labelOf(column) : `another column of ${target.name}, or at rows that are gone`),
      relation.foreignKey
        ? `${setting}.`
        : `${setting}, and give the relation its local_column in the datamodel.`,
      column && relation.foreignKey && fieldSetting(relation, 'references', column.name),
    ),
  ];
}

function referencesIn(sample: Sample, relation: Relation): Reference[] {
  const { dialect } = sample.reader;
  const references = wholeRows(sample).flatMap((row) => {
    const value =
      (relation.foreignKey && dialect.value(row, relation.foreignKey)) ?? dialect.links(row, relation)?.[0];
    return value === undefined ? [] : [{ row, value: String(value) }];
  });
  return spread(references, ROWS_TO_CHECK);
}

/** A comparison across types is an error on PostgreSQL. */
function couldHold(
  { type, queryable, proxy, enum: isEnum }: Column,
  references: readonly Reference[],
): boolean {
  const areIntegers = references.every(({ value }) => /^-?\d+$/.test(value));
  return (
    queryable && !proxy && !isEnum && (type.name === 'String' || (type.numeric === 'integer' && areIntegers))
  );
}

/** The server joins by the real foreign key, so a filter through the relation tells what it points at. */
async function holdsForAll(
  { reader, model }: Sample,
  references: readonly Reference[],
  conditionOf: (reference: Reference) => Filter,
): Promise<boolean> {
  const where = or(
    ...references.map((reference) => and(keyIn(model, [reference.row.key]), conditionOf(reference))),
  );
  return (await count(reader, model, where)) === references.length;
}
