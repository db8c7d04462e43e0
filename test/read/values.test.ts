import { describe, expect, test } from 'vitest';
import type { GatewayConfig } from '../../src/index.ts';
import { ON_POSTGRESQL, ON_SQLITE } from '../support/backend.ts';
import { ids, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { SETUPS } from '../support/ways.ts';

const config: GatewayConfig = {
  ...labConfig,
  models: {
    ...labConfig.models,
    Sample: {
      fields: { double_ratio: { type: 'Float' }, colour: { values: ['red', 'green', 'dark-blue'] } },
    },
  },
};

describe.each(SETUPS)('values on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'lab', { way, config, resets: true });
  const matching = async (filter: string) =>
    ids((await rig.data(`{ samples(filter: {${filter}}) { id } }`)).samples).join('');

  test('every scalar reads in its documented form', async () => {
    const { samples } = await rig.data(
      '{ samples { flag ratio amount day clock moment body document colour doubleRatio } }',
    );
    expect(samples).toEqual([
      {
        flag: true,
        ratio: 1.5,
        amount: '12.345',
        day: '2020-01-02',
        clock: '12:30:15',
        moment: '2020-01-02T03:04:05',
        body: 'plain',
        document: { a: [1, 2.5, null], b: { c: true } },
        colour: 'red',
        doubleRatio: 3,
      },
      {
        flag: false,
        ratio: 0,
        amount: '0.000',
        day: '1999-12-31',
        clock: '00:00:00',
        moment: '2000-01-01T00:00:00',
        body: '',
        document: [],
        colour: 'green',
        doubleRatio: 0,
      },
      {
        flag: true,
        ratio: -2,
        amount: '-0.500',
        day: '2024-02-29',
        clock: '23:59:59.123456',
        moment: '2024-02-29T01:02:03.000456',
        body: 'two\nlines, "quotes" and ☃ 😀',
        document: 'text',
        colour: 'dark_blue',
        doubleRatio: -4,
      },
      {
        flag: null,
        ratio: null,
        amount: null,
        day: null,
        clock: null,
        moment: null,
        body: null,
        document: null,
        colour: null,
        doubleRatio: null,
      },
    ]);
  });

  test.each([
    ['flag: {gt: false}', '13'],
    ['flag: {ne: true}', '2'],
    ['amount: {eq: "12.345"}', '1'],
    ['amount: {lt: 0}', '3'],
    ['day: {in: ["2020-01-02", "2024-02-29"]}', '13'],
    ['clock: {eq: "12:30:15"}', '1'],
    ['clock: {gte: "00:00"}', '123'],
    ['clock: {lt: "00:00"}', ''],
    ['moment: {eq: "2024-02-29T01:02:03.000456"}', '3'],
    ['moment: {notIn: ["2000-01-01T00:00:00"]}', '13'],
    ['instant: {eq: "2021-06-01T14:00:00+02:00"}', '2'],
    ['or: [{instant: {gte: "2021-06-01T12:00:00Z"}}, {id: {eq: 0}}]', '23'],
    ['colour: {in: [dark_blue, red]}', '13'],
    ['body: {eq: ""}', '2'],
  ])('%s matches rows "%s"', async (filter, expected) => {
    expect(await matching(filter)).toBe(expected);
  });

  test.runIf(stack !== 'classic')('an Interval is seconds', async () => {
    const { samples } = await rig.data('{ samples { duration } }');
    expect(samples).toEqual([90, 0, 86_400.5, null].map((duration) => ({ duration })));
    expect(await matching('or: [{duration: {in: [90]}}, {duration: {gt: 86400}}]')).toBe('13');
    expect(await rig.data('mutation { updateSample(id: 2, input: {duration: 3600}) { duration } }')).toEqual({
      updateSample: { duration: 3600 },
    });
  });

  test.runIf(stack === 'ng')('a Python enum is its name', async () => {
    expect(await rig.data('{ samples(filter: {mood: {eq: SAD}}) { id mood } }')).toEqual({
      samples: [{ id: '2', mood: 'SAD' }],
    });
  });

  test.each([
    ['day', '"2021-02-30"'],
    ['day', '"2020-01-02T00:00:00"'],
    ['moment', '"2020-01"'],
    ['moment', '"2020-01-02T03:04:05.1234567"'],
    ['moment', '"CURRENT_TIMESTAMP"'],
    ['clock', '"25:00"'],
    ['amount', '"1,5"'],
  ])('%s refuses %s, as a literal and as a variable', async (field, value) => {
    const asLiteral = await rig.error(`{ samples(filter: {${field}: {eq: ${value}}}) { id } }`);
    const asVariable = await rig.error('query ($filter: SampleFilter) { samples(filter: $filter) { id } }', {
      filter: { [field]: { eq: JSON.parse(value) } },
    });
    for (const error of [asLiteral, asVariable])
      expect(error).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining(JSON.parse(value)),
      });
  });

  test('written values read back as they were given', async () => {
    const input = {
      flag: false,
      ratio: 2,
      amount: '7.250',
      day: '2001-02-03',
      moment: '2001-02-03T04:05:06.000007',
      body: 'ü\n"😀"',
      document: { deep: [{ n: 1 }] },
      colour: 'dark_blue',
    };
    const { createSample } = await rig.data(
      `mutation ($input: SampleInput!) { createSample(input: $input) { ${Object.keys(input).join(' ')} } }`,
      { input },
    );
    expect(createSample).toEqual(input);
  });

  test('a DateTime with an offset is stored as the same instant, with a notice', async () => {
    const { data, extensions } = await rig.run(
      'mutation { updateSample(id: 1, input: {instant: "2020-01-01T00:30:00+02:00"}) { instant } }',
    );
    expect(data.updateSample.instant).toBe(
      ON_POSTGRESQL ? '2019-12-31T22:30:00+00:00' : '2019-12-31T22:30:00',
    );
    expect(extensions.notices).toEqual([
      { path: ['input', 'instant'], message: expect.stringContaining('2019-12-31T22:30:00+00:00') },
    ]);
  });

  test('a Time is written, or on 0.17 with SQLite is known not to have been', async () => {
    const { errors } = await rig.run('mutation { updateSample(id: 1, input: {clock: "01:02:03"}) { id } }');
    const fails = stack === 'classic' && ON_SQLITE;
    expect(errors?.[0].extensions.code).toBe(fails ? 'UPSTREAM_ERROR' : undefined);
    expect(await rig.data('{ sample(id: 1) { clock } }')).toEqual({
      sample: { clock: fails ? '12:30:15' : '01:02:03' },
    });
  });

  test.runIf(ON_SQLITE)('an Int beyond 32 bits, or an infinite Float, fails only its own field', async () => {
    await rig.backend.sql('UPDATE book SET pages = 5000000000, rating = 9e999 WHERE id = 1');
    const { data, errors } = await rig.run('{ book(id: 1) { id pages rating } }');
    expect(data).toEqual({ book: { id: '1', pages: null, rating: null } });
    expect(errors?.map(({ extensions }) => extensions.code)).toEqual(['UPSTREAM_ERROR', 'UPSTREAM_ERROR']);
    expect(errors?.[0].message).toContain('models.Book.fields.pages.type to "BigInt"');
  });

  describe('keys', () => {
    test('of 64 bits lose no digit in ids, values, filters, links or writes', async () => {
      const data = await rig.data(`{
        ledger(id: "9223372036854775807") { id amount parentId parent { id amount } }
        ledgers(filter: {amount: {eq: 9007199254740993}}) { id children { id } }
      }`);
      expect(data).toEqual({
        ledger: {
          id: '9223372036854775807',
          amount: '9223372036854775807',
          parentId: '9007199254740993',
          parent: { id: '9007199254740993', amount: '9007199254740993' },
        },
        ledgers: [{ id: '9007199254740993', children: [{ id: '9223372036854775807' }] }],
      });
      await rig.data(
        'mutation { updateLedger(id: "9007199254740993", input: {amount: "-9223372036854775807", parentId: "9007199254740992"}) { id } }',
      );
      expect(
        await rig.backend.sql('SELECT amount, parent_id FROM ledger WHERE id = 9007199254740993'),
      ).toEqual([{ amount: '-9223372036854775807', parent_id: '9007199254740992' }]);
    });

    test('of 64 bits lose no digit as bare numbers in the variables', async () => {
      const query =
        'query ($id: ID!, $amount: BigInt) { ledger(id: $id) { id } ledgers(filter: {amount: {eq: $amount}}) { id } }';
      const response = await rig.gateway.fetch('http://gateway/graphql', {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: `{"query": "${query}", "variables": {"id": 9007199254740993, "amount": 9007199254740993}}`,
      });
      expect(await response.json()).toEqual({
        data: { ledger: { id: '9007199254740993' }, ledgers: [{ id: '9007199254740993' }] },
      });
    });

    test.each(['a/b', 'with space', 'Côte', '..', '100%', '0', 'a?b#c'])('may be the text %j', async (id) => {
      const { country } = await rig.data(
        'query ($id: ID!) { country(id: $id) { id code name cities { countryCode country { id } } } }',
        { id },
      );
      const city = { countryCode: id, country: { id } };
      expect(country).toEqual({ id, code: id, name: `Land of ${id}`, cities: [city, city] });
    });

    test('may be zero, a UUID, or not named id', async () => {
      const data = await rig.data(
        '{ city(id: 0) { id cityNo } token(id: "11111111-AAAA-4BBB-8CCC-111111111111") { id } none: token(id: "1") { id } }',
      );
      expect(data).toEqual({
        city: { id: '0', cityNo: 0 },
        token: { id: '11111111-aaaa-4bbb-8ccc-111111111111' },
        none: null,
      });
    });

    test.each(['with space', 'Côte', '100%', '0', 'a?b#c'])('such as %j can be written to', async (id) => {
      await rig.data('mutation ($id: ID!) { updateCountry(id: $id, input: {name: "changed"}) { id } }', {
        id,
      });
      expect(await rig.backend.sql("SELECT code FROM country WHERE name = 'changed'")).toEqual([
        { code: id },
      ]);
    });

    test.each(['a/b', '..'])('such as %j never become a path', async (id) => {
      expect(await rig.error('mutation ($id: ID!) { deleteCountry(id: $id) }', { id })).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining('no URL'),
      });
      expect(rig.proxy.writes()).toEqual([]);
      const linked = await rig.data(
        'mutation ($id: ID!) { updateCity(id: 0, input: {country: {id: $id}}) { countryCode } }',
        { id },
      );
      expect(linked).toEqual({ updateCity: { countryCode: id } });
    });
  });
});
