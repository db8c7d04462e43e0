import { EVERYTHING } from '../filter/tree.ts';
import { countMatches } from '../source/rest/count.ts';
import { knownPageCap } from '../source/rest/page.ts';
import { type Finding, note, problem } from './finding.ts';
import type { Sample } from './sample.ts';

const USUAL_PAGE_CAP = 100;

/** Repeated keys, wrong totals and small pages. */
export async function checkPaging({ reader, model, page }: Sample): Promise<Finding[]> {
  if (!page) return [];
  if (new Set(page.rows.map(({ key }) => key)).size < page.rows.length) {
    return [
      problem(
        model.name,
        `Its key is not unique: several rows have the same value in "${model.key.name}".`,
        `Name the key's columns in models.${model.name}.key, or set models.${model.name}.hidden to true.`,
      ),
    ];
  }

  const findings: Finding[] = [];
  // 0.17 counts rightly, and what its hooks do to a total has findings of its own.
  const isGuess = reader.dialect.abilities.paging === 'numbered';
  const count = isGuess ? await countMatches(reader, model, EVERYTHING) : page.total;
  if (count > page.total || (count < page.total && model.parent)) {
    const cause =
      count > page.total
        ? 'NG counts the first column where it is not NULL, so declare the key first to help REST clients.'
        : 'NG counts all the rows of a table that subclasses share.';
    const what = `The server gives a total of ${page.total} for ${count} rows.`;
    findings.push(
      note(model.name, what, `None needed: the gateway finds the end of a list itself. ${cause}`),
    );
  }
  const cap = knownPageCap(reader, model);
  if (cap !== undefined && cap < USUAL_PAGE_CAP) {
    const option = reader.dialect.name === 'classic' ? 'max_results_per_page' : 'max_page_size';
    findings.push(
      note(
        model.name,
        `A page holds only ${cap} rows, so long lists take more calls.`,
        `Raise ${option} in create_api.`,
      ),
    );
  }
  return findings;
}
