import { expect } from 'vitest';
import { type Case, gives, onlyInside, type Step, withIds } from '../support/cases.ts';

/** The companion leaves these reads to REST, so a refusal that names the cause is right from inside too. */
const givesOrNamesHook =
  (query: string, data: unknown): Step =>
  async ({ gateway }) => {
    const { data: got, errors } = await gateway.run(query);
    if (errors) expect(errors[0].message, query).toMatch(/processor/);
    else expect(got, query).toEqual(data);
  };

// In each table the rows 1 to 5 have the scores 3, 1, 4, 2 and 0.
export const forcedRequests: Case[] = [
  {
    name: 'a column that hooks take out of rows, filters and sorts decides nothing',
    steps: [
      givesOrNamesHook('{ payslips(filter: {score: {eq: 4}}) { id } }', { payslips: [] }),
      givesOrNamesHook('{ payslipsCount(filter: {score: {gt: 2}}) }', { payslipsCount: 0 }),
      givesOrNamesHook('{ payslips(orderBy: {score: DESC}, limit: 2) { id } }', { payslips: withIds(1, 2) }),
      givesOrNamesHook('{ payslipsAggregate { max { score } } }', {
        payslipsAggregate: { max: { score: null } },
      }),
      gives('{ payslips(filter: {search: "T3"}) { id } }', { payslips: withIds(3) }),
    ],
  },
  {
    name: 'a shown column that a hook takes out of filters and sorts still decides',
    steps: [
      gives('{ firstExam(orderBy: {score: DESC}) { id } }', { firstExam: { id: '3' } }),
      gives('{ exams(orderBy: {score: ASC}) { id } }', { exams: withIds(5, 2, 4, 1, 3) }),
      gives('{ examsCount(filter: {score: {gt: 2}}) }', { examsCount: 2 }),
    ],
  },
  {
    name: 'a rewritten filter lets no other row through',
    modes: ['inside'],
    steps: [gives('{ quizzes(filter: {score: {gt: 2}}) { id } }', { quizzes: withIds(1, 3) })],
  },
  {
    name: 'a fixed preview is all that there is',
    stack: 'classic',
    steps: [
      gives('{ teasers { id } teasersCount }', { teasers: withIds(1, 2), teasersCount: 2 }),
      gives('{ teasers(filter: {id: {eq: 5}}) { id } }', { teasers: [] }),
      gives('{ teasers(offset: 1) { id } }', { teasers: withIds(2) }),
      gives('{ lastTeaser { id } teasersAggregate { sum { score } } }', {
        lastTeaser: { id: '2' },
        teasersAggregate: { sum: { score: '4' } },
      }),
    ],
  },
  {
    name: 'a forced limit or offset does not pass for the end or the middle of a list',
    stack: 'classic',
    steps: [
      onlyInside(
        gives('{ samplers { id } samplersCount }', { samplers: withIds(1, 2, 3, 4, 5), samplersCount: 5 }),
      ),
      onlyInside(givesOrNamesHook('{ toppersCount }', { toppersCount: 5 })),
      givesOrNamesHook('{ toppers(offset: 2, limit: 1) { id } }', { toppers: withIds(3) }),
      gives('{ starters(offset: 3) { id } }', { starters: withIds(4, 5) }),
    ],
  },
  {
    name: 'a forced page size is read on, and a forced page is not taken for another',
    steps: [
      gives('{ booklets { id } bookletsCount }', { booklets: withIds(1, 2, 3, 4, 5), bookletsCount: 5 }),
      gives('{ booklets(filter: {id: {in: [1, 3, 5]}}) { id } }', { booklets: withIds(1, 3, 5) }),
      gives('{ booklets(offset: 3, limit: 1) { id } }', { booklets: withIds(4) }),
      givesOrNamesHook('{ covers { id } }', { covers: withIds(1, 2, 3, 4, 5) }),
      givesOrNamesHook('{ coversCount }', { coversCount: 5 }),
      givesOrNamesHook('{ covers(offset: 2, limit: 2) { id } }', { covers: withIds(3, 4) }),
    ],
  },
];
