import { unique } from '../collections.ts';
import { type Key, type Model, rootOf } from '../datamodel/graph.ts';
import type { Question } from './question.ts';
import { aggregates, groups } from './questions/figures.ts';
import {
  combined,
  conditionsOn,
  conditionsThrough,
  countMatching,
  listMatching,
} from './questions/filters.ts';
import { linkQuestions } from './questions/links.ts';
import { columnOrder, linkOrder, pages } from './questions/orders.ts';
import { hiddenRows, rowsById, wholeTable } from './questions/rows.ts';
import { withheldColumn } from './questions/withheld.ts';
import { linksIn } from './table.ts';
import type { View } from './view.ts';

/** Notes a subject that could not be checked, or not wholly. */
export type Skip = (subject: string, why: string) => void;

/**
 * The questions for one caller. What rows show comes before what is worked out from that, so that a fault
 * is reported where it begins. `everyView` has the other callers' too, whose rows this one must not reach.
 */
export async function planQuestions(
  views: readonly View[],
  everyView: readonly View[],
  skip: Skip,
): Promise<Question[]> {
  for (const view of views) noteLimits(view, skip);
  const readable = views.filter(({ table }) => table.isReadable);
  const filled = readable.filter(({ table }) => table.rows.length > 0);
  const withheld: Question[] = [];
  for (const view of filled) {
    const { shown } = view;
    for (const attribute of view.attributes.filter((one) => !shown.includes(one))) {
      if (view.leavesSample(attribute.column)) {
        skip(attribute.label, 'It is a proxy for a value in a table that was only sampled');
        continue;
      }
      skip(attribute.label, 'Lists do not show it, so it was only checked for leaks');
      withheld.push(...(await withheldColumn(view, attribute)));
    }
  }
  const links: Question[] = [];
  for (const view of filled)
    for (const link of view.links) {
      const questions = await linkQuestions(view, link);
      if (questions) links.push(...questions);
      else skip(link.label, 'REST does not say which rows it leads to');
    }
  return [
    ...readable.flatMap((view) => [wholeTable(view), ...rowsById(view)]),
    ...views.flatMap((view) => hiddenRows(view, keysKnownOf(view.model, everyView))),
    ...withheld,
    ...links,
    ...readable.flatMap(pages),
    ...filled.flatMap((view) => [
      ...byColumns(view),
      ...byLinks(view, skip),
      ...groups(view),
      ...aggregates(view),
    ]),
  ];
}

function noteLimits({ table, model }: View, skip: Skip): void {
  const { status, rows } = table.listing;
  if (table.isClosed) skip(model.name, `REST answers HTTP ${status}, so it was only checked for leaks`);
  else if (!table.isReadable)
    skip(model.name, rows ? 'Its rows do not show their key' : `REST answers HTTP ${status} with no list`);
  else if (table.rows.length === 0) skip(model.name, 'REST lists no rows');
  else if (table.extent !== 'all')
    skip(model.name, `Only ${table.rows.length} of its rows were read (--rows sets the bound)`);
}

function keysKnownOf(model: Model, views: readonly View[]): Key[] {
  return unique(
    views.flatMap(({ table, links }) => [
      ...(rootOf(table.model) === rootOf(model) ? table.rows.map(({ key }) => key) : []),
      ...links
        .filter(({ relation }) => relation.target === model)
        .flatMap(({ relation }) => table.rows.flatMap((row) => linksIn(row, relation) ?? [])),
    ]),
  );
}

/** Each condition is either counted or listed, in turns, and so is each direction. */
function byColumns(view: View): Question[] {
  const restsOn = [view.model.name];
  return [
    ...view.shown.flatMap((attribute, position) => [
      ...conditionsOn(view, attribute).map((condition, index) =>
        ((position + index) % 2 === 0 ? listMatching : countMatching)(
          view,
          { subject: attribute.label, field: attribute.column, restsOn },
          condition,
        ),
      ),
      ...columnOrder(view, attribute, position % 2 === 0),
    ]),
    ...combined(view).map((condition) =>
      countMatching(
        view,
        { subject: view.model.name, restsOn: view.shown.map(({ label }) => label) },
        condition,
      ),
    ),
  ];
}

function byLinks(view: View, skip: Skip): Question[] {
  return view.links.flatMap((link) => {
    const { label, relation } = link;
    const target = view.viewOf(relation.target);
    const restsOn = [view.model.name, relation.target.name, ...(target?.shown.map((one) => one.label) ?? [])];
    const conditions = conditionsThrough(view, link);
    if (conditions.length === 0 && target?.table.rows.length)
      skip(label, 'Not all its related rows were read, so filters and orders through it were left out');
    return [
      ...conditions.map((condition, index) =>
        (index === 0 ? listMatching : countMatching)(
          view,
          { subject: label, field: relation, restsOn },
          condition,
        ),
      ),
      ...linkOrder(view, link),
    ];
  });
}
