import { isPresent, spread, unique } from '../collections.ts';
import { type Column, columnsOf, labelOf } from '../datamodel/graph.ts';
import { GatewayError } from '../errors.ts';
import { KEY_ONLY } from '../source/need.ts';
import { shownValue } from '../source/rest/checks/compare-rows.ts';
import { readSingle, segmentOf } from '../source/rest/single.ts';
import type { Row } from '../upstream/dialects/dialect.ts';
import { fitsInPath } from '../upstream/http/urls.ts';
import { type Finding, listOf, modelSetting, note, problem } from './finding.ts';
import { attempt, isTurnedAway, type Sample, statusOf } from './sample.ts';

const ROWS_TO_CHECK = 9;

/** URLs that hold another column than the key, and guards that only single reads have. */
export async function checkSingleReads(sample: Sample): Promise<Finding[]> {
  const { reader, model, page } = sample;
  const addressed = (page?.rows ?? []).filter((row) => row.model === model && segmentOf(reader, row));
  const rows = spread(addressed, ROWS_TO_CHECK);
  const outcomes = await Promise.all(
    rows.map((row) => attempt(readSingle(reader, model, String(segmentOf(reader, row)), KEY_ONLY))),
  );
  const astray = rows.filter((row, index) => {
    const outcome = outcomes[index];
    return !(outcome instanceof GatewayError) && outcome?.key !== row.key;
  });
  const inUrl = astray.length > 0 ? await findUrlColumn(sample, astray) : undefined;
  if (inUrl) {
    return [
      problem(
        model.name,
        `Its URLs hold ${labelOf(inUrl)}, since create_api has primary_key=. The gateway must find that out before each update and delete.`,
        `Set models.${model.name}.urlKey to "${inUrl.name}".`,
        modelSetting(model, 'urlKey', inUrl.name),
      ),
    ];
  }
  const known = model.urlKey && astray.length === 0 ? [noteUrlKey(model.urlKey)] : [];

  // The gateway reads rows by id through the collection, which walks around a guard that only single reads have.
  const statuses = outcomes.map((outcome) =>
    outcome === null ? 404 : isTurnedAway(outcome) ? statusOf(outcome) : undefined,
  );
  const refusals = unique(statuses.filter(isPresent).map(String));
  if (refusals.length === 0 || model.singleReads) return known;
  return [
    problem(
      model.name,
      `Its collection lists rows that answer HTTP ${listOf(refusals)} when read by id, and the gateway serves them.`,
      `Set models.${model.name}.singleReads to true, so that reads by id and through relations pass that guard. ` +
        'To keep the rows out of lists too, guard the collection in the application.',
      modelSetting(model, 'singleReads', true),
    ),
  ];
}

function noteUrlKey(column: Column): Finding {
  const what = `Its URLs hold ${labelOf(column)}, since create_api has primary_key=.`;
  return note(column.model.name, what, 'None needed: the gateway knows that.');
}

/** The column whose values lead to the rows that their supposed URLs miss. */
async function findUrlColumn({ reader, model }: Sample, rows: readonly Row[]): Promise<Column | undefined> {
  const leadsTo = async (row: Row, column: Column): Promise<boolean> => {
    const value = shownValue(reader.dialect, row, column);
    if (!isPresent(value) || typeof value === 'object' || !fitsInPath(String(value))) return false;
    const found = await attempt(readSingle(reader, model, String(value), KEY_ONLY));
    return !(found instanceof GatewayError) && found?.key === row.key;
  };
  for (const column of columnsOf(model)) {
    let fits = true;
    for (const row of rows) fits &&= await leadsTo(row, column);
    if (fits) return column;
  }
  return undefined;
}
