import { expect } from 'vitest';
import type { GatewayConfig } from '../../src/index.ts';
import { ON_MYSQL, ON_POSTGRESQL } from '../support/backend.ts';
import {
  type Case,
  fails,
  gives,
  givesOrRefuses,
  onlyInside,
  runCases,
  type Step,
  stored,
  withIds,
} from '../support/cases.ts';
import { ids, type Json, startGateway } from '../support/gateway.ts';
import { forcedRequests } from './forced-requests.ts';

/** Runs the steps on a gateway with these settings. */
const under =
  (config: GatewayConfig, ...steps: Step[]): Step =>
  async (run) => {
    const gateway = await startGateway(run.backend.url, { direct: run.mode === 'inside', ...config });
    try {
      for (const step of steps) await step({ ...run, gateway });
    } finally {
      await gateway.gateway.close();
    }
  };

const finds = (list: string, filter: string, ...keys: number[]) =>
  gives(`{ ${list}(filter: ${filter}) { id } }`, { [list]: withIds(...keys) });

const blames =
  (query: string, path: (string | number)[], message: RegExp): Step =>
  async ({ gateway }) =>
    expect(await gateway.error(query), query).toMatchObject({
      code: 'BAD_USER_INPUT',
      inputErrors: [{ path, message: expect.stringMatching(message) }],
    });

/** Walks a connection a row at a time, both ways, and finds the list's own order. */
const walks =
  (list: string, orderBy: string): Step =>
  async ({ gateway }) => {
    const expected = ids((await gateway.data(`{ ${list}(orderBy: ${orderBy}) { id } }`))[list]);
    for (const [size, from, more] of [
      ['first', 'after', 'hasNextPage'],
      ['last', 'before', 'hasPreviousPage'],
    ]) {
      const query = `query ($cursor: String) { page: ${list}Connection(orderBy: ${orderBy}, ${size}: 1, ${from}: $cursor) { nodes { id } pageInfo { endCursor more: ${more} } } }`;
      const seen: string[] = [];
      for (let info: Json = { more: true }; info.more && seen.length <= expected.length; ) {
        const { page } = await gateway.data(query, { cursor: info.endCursor });
        seen.push(...ids(page.nodes));
        info = page.pageInfo;
      }
      expect(size === 'first' ? seen : seen.reverse(), query).toEqual(expected);
    }
  };

const groups = (name: string, ...pairs: [unknown, number][]) =>
  pairs.map(([value, count]) => ({ key: { [name]: value }, count }));

const collations: Case[] = [
  {
    name: 'text that ignores case ties in an order, and is told apart in groups',
    steps: [
      gives(
        '{ towns(orderBy: [{colour: DESC}, {size: ASC_NULLS_LAST}, {realm: {townsCount: ASC}}]) { id } }',
        {
          towns: withIds(4, 1, 2, 3, 5),
        },
      ),
      gives('{ townsGrouped(by: [colour]) { key { colour } count } }', {
        townsGrouped: groups('colour', ['blue', 1], ['Red', 2], ['red', 2]),
      }),
      gives('{ townsGrouped(by: [colour, size]) { key { size } count } }', {
        townsGrouped: groups('size', [9, 1], [1, 1], [3, 1], [2, 1], [4, 1]),
      }),
      gives('{ townsAggregate { countDistinct { colour } } }', {
        townsAggregate: { countDistinct: { colour: 3 } },
      }),
      walks('towns', '{colour: ASC}'),
    ],
  },
  {
    name: 'a key in another case names its row, alone or beside others, from both sides',
    steps: [
      gives('{ realm(id: "us") { id } }', { realm: { id: 'US' } }),
      gives('{ a: realm(id: "us") { id } b: realm(id: "US") { id } c: realm(id: "fR") { id } }', {
        a: { id: 'US' },
        b: { id: 'US' },
        c: { id: 'FR' },
      }),
      gives('{ towns { realm { id } } }', {
        towns: ['US', 'US', 'FR', null, 'FR'].map((id) => ({ realm: id && { id } })),
      }),
      gives('{ realms { townsCount towns { id } } }', {
        realms: [withIds(3, 5), withIds(1, 2)].map((towns) => ({ townsCount: 2, towns })),
      }),
    ],
  },
];

const encoded = {
  models: {
    Spy: { fields: { name: { type: 'String', encoded: true }, city: { type: 'String', encoded: true } } },
  },
} as const;

const storedOtherwise: Case[] = [
  {
    name: 'a column whose type encodes its values is filtered, sorted and measured as it is shown',
    steps: [
      under(
        encoded,
        finds('spies', '{name: {eq: "birch"}}', 2),
        finds('spies', '{city: {in: ["Rome"]}}', 1, 3),
        finds('spies', '{not: {city: {eq: "Rome"}}}', 2),
        finds('spies', '{name: {gt: "b", notLike: "c%"}}', 2),
        finds('spies', '{name: {icontains: "IRC"}}', 2),
        finds('spies', '{search: "rome ed"}', 3),
        gives('{ spies(orderBy: {name: DESC_NULLS_LAST}) { id } }', { spies: withIds(3, 2, 1, 4) }),
        gives('{ spiesAggregate { min { name } max { name } countDistinct { city } } }', {
          spiesAggregate: { min: { name: 'ash' }, max: { name: 'cedar' }, countDistinct: { city: 2 } },
        }),
        walks('spies', '{city: ASC}'),
      ),
    ],
  },
  {
    name: 'a to-one relation with several rows sorts and deletes by the one that it shows',
    collections: ['gauge', 'reading'],
    steps: [
      gives('{ gauges(orderBy: {latest: {level: ASC_NULLS_FIRST}}) { id latest { level } } }', {
        gauges: [
          { id: '3', latest: null },
          { id: '2', latest: { level: 40 } },
          { id: '1', latest: { level: 50 } },
        ],
      }),
      walks('gauges', '{latest: {level: DESC}}'),
      onlyInside(finds('gauges', '{latest: {has: {level: {lt: 45}}}}', 2)),
      gives('mutation { deleteGauges(filter: {latest: {has: {level: {lt: 35}}}}) }', { deleteGauges: [] }),
    ],
  },
];

const [TOP, BELOW_TOP] = ['18446744073709551615', '18446744073709551614'];
const unsigned = { type: 'BigInt', unsigned: true } as const;

if (ON_MYSQL)
  storedOtherwise.push(
    {
      name: 'an unsigned 64-bit value is a key, an operand and an input',
      steps: [
        under(
          { models: { Beacon: { fields: { id: unsigned, pulses: unsigned } } } },
          gives(`{ beacon(id: "${TOP}") { pulses } }`, { beacon: { pulses: BELOW_TOP } }),
          gives(`{ beacons(filter: {pulses: {gt: "9223372036854775808"}}) { id } }`, {
            beacons: [{ id: TOP }],
          }),
          walks('beacons', '{pulses: DESC}'),
          gives(`mutation { updateBeacon(id: 1, input: {pulses: "${TOP}"}) { pulses } }`, {
            updateBeacon: { pulses: TOP },
          }),
        ),
      ],
    },
    {
      name: 'a SET is a list, or an error that names it',
      steps: [
        givesOrRefuses('{ flags { name } }', { flags: [{ name: 'one' }, { name: 'two' }] }, /Flag.colours/),
        givesOrRefuses('{ flag(id: 2) { colours } }', { flag: { colours: ['blue'] } }, /Flag.colours/),
        givesOrRefuses(
          '{ flags(filter: {colours: {includes: "red"}}) { id } }',
          { flags: withIds(1) },
          /Flag.colours/,
        ),
      ],
    },
  );

const lamps = (filter: string, ...keys: number[]) => finds('lamps', filter, ...keys);

const additions: Case[] = [
  {
    name: 'search takes its words as text, in any case, and within bounds',
    steps: [
      lamps('{search: " acme\\tZOË "}', 1),
      lamps('{search: "zoe"}', 3),
      lamps('{search: "0%"}', 1),
      lamps('{search: "οδος [X]"}', 2),
      lamps('{search: "STRAẞE"}', 4),
      lamps('{or: [{search: "_"}, {search: "\\\\"}, {search: ".*"}, {search: "[a-z]"}, {search: "\'"}]}'),
      lamps('{not: {search: "acme"}}', 3, 4),
      lamps('{search: " "}', 1, 2, 3, 4),
      under({ models: { Lamp: { search: ['maker'] } } }, lamps('{search: "e"}', 1, 2, 4)),
      blames('{ lamps(filter: {search: "a b c d e f g h i j k"}) { id } }', ['filter', 'search'], /10 words/),
      blames(
        `{ lampsCount(filter: {or: [{search: "${'x'.repeat(101)}"}]}) }`,
        ['filter', 'or', 0, 'search'],
        /100 letters/,
      ),
      blames('{ lampsCount(filter: {search: "a\\u0000"}) }', ['filter', 'search'], /NUL/),
    ],
  },
  {
    name: 'a JSON path is data, and only a value of the same type matches',
    steps: [
      lamps('{details: {path: ["a.b", "\\""], eq: 1}}', 1),
      lamps('{details: {path: ["0"], eq: "zero"}}', 1, 2),
      lamps('{details: {path: ["1"], eq: true}}'),
      lamps('{details: {includes: true}}', 2),
      lamps('{details: {eq: "zero"}}', 3),
      lamps('{details: {path: ["constructor"], isNull: false}}'),
      lamps('{not: {details: {path: ["1"], ne: 2}}}', 1, 3, 4),
      blames(
        '{ lampsCount(filter: {details: {eq: [1]}}) }',
        ['filter', 'details', 'eq'],
        /string, number or boolean/,
      ),
      blames(
        `{ lampsCount(filter: {details: {path: [${'"a" '.repeat(17)}], eq: 1}}) }`,
        ['filter', 'details', 'path'],
        /16 steps/,
      ),
    ],
  },
  {
    name: 'dates are grouped by weeks that start on Monday, and a unit must fit its column',
    steps: [
      gives('{ lampsGrouped(by: [made], truncate: {made: WEEK}) { key { made } count } }', {
        lampsGrouped: groups('made', ['2023-12-25', 4]),
      }),
      blames(
        '{ lampsGrouped(by: [made], truncate: {made: HOUR}) { count } }',
        ['truncate', 'made'],
        /no hours/,
      ),
      blames(
        '{ lampsGrouped(by: [size], truncate: {made: DAY}) { count } }',
        ['truncate', 'made'],
        /not in `by`/,
      ),
    ],
  },
];

const SOLD = ['2024-01-31T23:30:00+01:00', '2024-03-31T02:30:00+01:00', '2024-10-27T02:30:00+02:00', null];
const soldAt = (key: number, given: string, shown: string) =>
  gives(`mutation { updateLamp(id: ${key}, input: {soldAt: "${given}"}) { soldAt } }`, {
    updateLamp: { soldAt: shown },
  });

/** The fraction is left out, since each database spells it in its own way. */
const storedClock = (key: number, clock: string) =>
  stored(`SELECT substr(CAST(sold_at AS char(30)), 1, 16) FROM lamp WHERE id = ${key}`, [clock]);

const timeZones: Case[] = [
  {
    name: 'under a time zone, times come with their offset, and filters, buckets and writes follow it',
    steps: [
      under(
        { timeZone: 'Europe/Berlin' },
        // The second is skipped by a clock change, and the third comes twice.
        gives('{ lamps { soldAt } }', { lamps: SOLD.map((soldAt) => ({ soldAt })) }),
        lamps('{soldAt: {eq: "2024-01-31T22:30:00Z"}}', 1),
        lamps('{soldAt: {gte: "2024-01-31T23:30", lt: "2024-02-01"}}', 1),
        lamps(`{soldAt: {in: ["${SOLD[1]}", "2024-10-27T01:30:00Z"]}}`, 2, 3),
        gives(
          '{ lampsGrouped(by: [soldAt], truncate: {soldAt: QUARTER}, filter: {id: {lt: 4}}) { key { soldAt } count } }',
          {
            lampsGrouped: groups(
              'soldAt',
              ['2024-01-01T00:00:00+01:00', 2],
              ['2024-10-01T00:00:00+02:00', 1],
            ),
          },
        ),
        walks('lamps', '{soldAt: DESC}'),
        soldAt(2, `${SOLD[1]}`, `${SOLD[1]}`),
        storedClock(2, '2024-03-31 02:30'),
        soldAt(1, '2024-07-01T10:00:00Z', '2024-07-01T12:00:00+02:00'),
        storedClock(1, '2024-07-01 12:00'),
        soldAt(3, '2024-10-27T02:15:00+01:00', '2024-10-27T02:15:00+02:00'),
      ),
      under({ timeZone: 'Europe/London' }, soldAt(2, '2024-03-31T01:30:00Z', '2024-03-31T02:30:00+01:00')),
    ],
  },
];

if (ON_POSTGRESQL)
  timeZones.push({
    name: 'a column that stores an offset keeps its instant, and is refused where nothing says that it does',
    steps: [
      under(
        { timeZone: 'Europe/Berlin', models: { Lamp: { fields: { paid_at: { hasOffset: true } } } } },
        gives('{ lamp(id: 1) { paidAt } }', { lamp: { paidAt: '2024-02-01T00:30:00+01:00' } }),
        lamps('{paidAt: {eq: "2024-02-01T00:30"}}', 1),
        gives(
          '{ lampsGrouped(by: [paidAt], truncate: {paidAt: MONTH}, limit: 1) { key { paidAt } count } }',
          {
            lampsGrouped: groups('paidAt', ['2024-02-01T00:00:00+01:00', 1]),
          },
        ),
      ),
      async (run) => {
        if (run.stack === 'classic' && run.mode === 'published')
          await under(
            { timeZone: 'UTC' },
            fails('{ lamp(id: 1) { paidAt } }', { code: 'UPSTREAM_ERROR' }),
          )(run);
      },
    ],
  });

const BY_RANK = 'orderBy: {rank: ASC_NULLS_LAST}';

const survivesChanges: Step = async ({ gateway, backend }) => {
  const page = async (args: string): Promise<Json> =>
    (
      await gateway.data(
        `{ page: notesConnection(${BY_RANK}, ${args}) { nodes { id } pageInfo { endCursor hasPreviousPage } } }`,
      )
    ).page;
  const { endCursor } = (await page('first: 2')).pageInfo;
  const after = async (cursor: string) => ids((await page(`first: 3, after: "${cursor}"`)).nodes);

  // A cursor of an earlier release holds a position after the same six characters.
  const stamp = Buffer.from(endCursor, 'base64url').toString().slice(0, 6);
  const spelled = (text: string) => Buffer.from(stamp + text).toString('base64url');
  expect(await after(spelled('1'))).toEqual(['5', '1', '2']);
  expect(
    await gateway.error(
      `{ notesConnection(${BY_RANK}, after: "${spelled('["4","x",4]')}") { nodes { id } } }`,
    ),
  ).toMatchObject({
    code: 'BAD_USER_INPUT',
  });

  for (const change of [
    'INSERT INTO note (id, "rank") VALUES (7, 5)',
    'UPDATE note SET "rank" = 1 WHERE id = 4',
    'DELETE FROM note WHERE id IN (3, 4)',
  ]) {
    await backend.sql(change);
    expect(await after(endCursor), change).toEqual(['5', '1', '2']);
  }
};

const cursors: Case[] = [
  {
    name: 'a cursor survives inserts, changes and deletes, and one with a position still works',
    steps: [walks('notes', '{rank: ASC}'), walks('notes', '{rank: DESC}'), survivesChanges],
  },
  {
    name: 'a cursor goes on from an enum, a long text, and a value that a hook has changed',
    steps: [walks('lamps', '{size: ASC}'), walks('lamps', '{name: ASC}'), walks('bids', '{amount: ASC}')],
  },
];

runCases('cases.reads', [
  ...forcedRequests,
  ...collations,
  ...storedOtherwise,
  ...additions,
  ...timeZones,
  ...cursors,
]);
