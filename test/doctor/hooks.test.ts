import { beforeAll, describe, expect, test } from 'vitest';
import { STACKS, startTestBackend, type TestBackend } from '../support/backend.ts';
import { about, reportOn, tableRow } from './support.ts';

const COLLECTIONS =
  'letter postcard scroll ribbon hurdle tenant agent skipper bulletin errand leaflet bulb'.split(' ');

describe.each(STACKS.filter((stack) => stack !== 'beta'))('doctor under hooks on %s', (stack) => {
  const isClassic = stack === 'classic';
  // On NG the companion would tell of the hooks.
  const settings = isClassic ? {} : { collections: COLLECTIONS };
  let backend: TestBackend;
  let report: string;
  beforeAll(async () => {
    backend = await startTestBackend(stack, 'cases.hooks');
    report = await reportOn(backend.url, settings);
    return () => backend.stop();
  });

  test.each([
    ['Errand', /assigns its own filters.*append/],
    ['Bulletin', /forces its own sort/],
    ['Letter', /drops rows.*models\.Letter\.postprocessor to true/],
    ['Postcard', /drops rows.*models\.Postcard\.postprocessor to true/],
    ['Scroll', /drops rows from its pages and corrects the total/],
    ['Hurdle', /sorts each page again/],
    ['Tenant', /masks or blanks Tenant\.flat\./],
    ['Skipper', /masks or blanks Skipper\.wage\./],
    ['Web server', /drops the query string.*limits\.requestLineBytes to 2304/],
    ['Upstream', /cannot rule out a postprocessor/],
  ])('names the hook of %s', (subject, finding) => {
    expect(about(report, subject)).toMatch(finding);
  });

  test.runIf(isClassic).each([
    ['Console', /guarded by the caller's address.*trustedProxies/],
    ['Stamp', /default limit of 15/],
    ['Agent.pin', /a postprocessor removes it/],
    ['Parcel.buyer_town', /a postprocessor removes it/],
    ['Orchard.trees', /primaryjoin/],
  ])('names the hook of %s on 0.17', (subject, finding) => {
    expect(about(report, subject)).toMatch(finding);
  });

  test.runIf(!isClassic).each([
    ['Leaflet', /refuses unpaged reads/],
    ['Agent', /expects whole rows/],
  ])('names the hook of %s on NG', (subject, finding) => {
    expect(about(report, subject)).toMatch(finding);
  });

  test('blames no other hook, and none on a model that has none', () => {
    for (const model of ['Errand', 'Bulletin', 'Letter', 'Hurdle', 'Tenant'])
      expect(about(report, model).match(/Fix: /g), model).toHaveLength(1);
    for (const model of ['Ribbon', 'Boat', 'Bulb']) expect(about(report, model)).toBe('');
  });

  test('no longer asks for a setting that is made', async () => {
    const models = { Postcard: { postprocessor: true } };
    expect(await reportOn(backend.url, { collections: ['postcard'], models })).toMatch(
      /^0 problems, 0 notes/m,
    );
  });

  test.runIf(!isClassic)('says which way each model goes with the companion, and why', async () => {
    const inside = await reportOn(backend.url, { direct: true });
    expect(['Errand', 'Letter'].map((model) => tableRow(inside, model)?.[6])).toEqual(['SQL', 'view']);
    expect(inside.replace(/\s+/g, ' ')).toMatch(/Letter,[\w, ]*: it has a postprocessor/);
    expect(about(inside, 'Errand')).toBe('');
  });
});

describe.runIf(STACKS.includes('classic'))('doctor on odd models on 0.17', () => {
  let backend: TestBackend;
  let report: string;
  beforeAll(async () => {
    backend = await startTestBackend('classic', 'cases.shapes');
    report = await reportOn(backend.url);
    return () => backend.stop();
  });

  test('finds the column that URLs hold', () => {
    expect(about(report, 'Cabin')).toContain('models.Cabin.urlKey to "door"');
    expect(about(report, 'Cabin')).not.toContain('singleReads');
  });

  test('gives the cause of what is left out', async () => {
    expect(about(report, 'Dose')).toMatch(/could name several rows, so it has no update or delete/);
    expect(about(report, 'Receipt.items')).toMatch(/Item has no API.*create_api/);
    expect(about(await reportOn(backend.url, { collections: ['receipt'] }), 'Item')).toMatch(
      /only be read, through Receipt\.items/,
    );
  });
});
