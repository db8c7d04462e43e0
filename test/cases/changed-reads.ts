import {
  type Case,
  fails,
  gives,
  givesOrRefuses,
  onlyInside,
  range,
  stored,
  withIds,
} from '../support/cases.ts';

const ADMIN = { caller: 'admin' };
const PRE = /preprocessor/;
const POST = /postprocessor/;

const everyRibbon = gives(
  '{ ribbons { scroll { id } } }',
  { ribbons: withIds(...range(1, 520).reverse()).map((scroll) => ({ scroll })) },
  ADMIN,
);

export const changedReplies: Case[] = [
  {
    name: 'pages that a postprocessor thins or empties end no list',
    collections: ['letter', 'postcard'],
    steps: [
      gives('{ letters { id } }', { letters: withIds(207, 319) }),
      gives('{ firstPostcard { id } lastPostcard { id } }', {
        firstPostcard: { id: '3' },
        lastPostcard: { id: '12' },
      }),
      gives('{ postcards(limit: 2, offset: 1) { id } }', { postcards: withIds(6, 9) }),
      gives(
        '{ some: postcardsConnection(first: 3) { pageInfo { hasNextPage } } all: postcardsConnection(first: 4) { pageInfo { hasNextPage } } }',
        { some: { pageInfo: { hasNextPage: true } }, all: { pageInfo: { hasNextPage: false } } },
      ),
      fails('{ onePostcard(filter: {id: {lt: 7}}) { id } }', { code: 'MULTIPLE_RESULTS' }),
      onlyInside(gives('{ postcardsCount }', { postcardsCount: 4 })),
    ],
  },
  {
    name: "a total that is corrected for one caller shortens no one's list",
    steps: [
      everyRibbon,
      gives('{ scrolls { id } }', { scrolls: withIds(2, 3, 170) }),
      givesOrRefuses('{ scrollsCount }', { scrollsCount: 3 }, POST),
      everyRibbon,
    ],
  },
  {
    name: 'a page that is sorted again keeps the order that was asked for',
    steps: [
      givesOrRefuses(
        '{ hurdles(orderBy: {height: ASC}) { id } }',
        { hurdles: withIds(3, 5, 1, 4, 6, 2) },
        POST,
      ),
      gives('{ hurdlesConnection(first: 3) { edges { node { lane } } } }', {
        hurdlesConnection: { edges: [6, 4, 5].map((lane) => ({ node: { lane } })) },
      }),
    ],
  },
  {
    name: 'a page that is sorted again is listed by its text key, as the database collates it',
    collections: ['preference'],
    steps: [
      async (run) => {
        const rows = await run.backend.sql<{ id: string }>('SELECT name AS id FROM preference ORDER BY name');
        await gives('{ preferences { id } }', { preferences: rows })(run);
        await gives('{ preferences(orderBy: {name: DESC}, limit: 3) { id } }', {
          preferences: rows.toReversed().slice(0, 3),
        })(run);
      },
    ],
  },
  {
    name: 'a postprocessor sees the flag that the query did not select',
    collections: ['tenant'],
    steps: [
      gives('{ tenants { flat } }', { tenants: [{ flat: null }, { flat: '1a' }, { flat: null }] }),
      gives('{ tenants(limit: 1) { flat discreet } }', { tenants: [{ flat: null, discreet: true }] }),
    ],
  },
  {
    name: 'a postprocessor finds the column that it deletes',
    steps: [
      gives('{ agents(offset: 1) { alias } }', { agents: [{ alias: 'lark' }, { alias: 'kite' }] }),
      gives('{ agentsCount }', { agentsCount: 3 }),
    ],
  },
  {
    name: 'a blanked value does not show where the database puts NULL',
    steps: [
      gives('{ boats(orderBy: {skipper: {wage: ASC}}) { __typename } }', {
        boats: Array(4).fill({ __typename: 'Boat' }),
      }),
      async (run) => {
        const bySql = await run.backend.sql<{ id: number }>(
          'SELECT c.id FROM climber c LEFT JOIN climber g ON g.id = c.guide_id ORDER BY g.altitude',
        );
        const climbers = withIds(...bySql.map(({ id }) => id));
        await gives('{ climbers(orderBy: {guide: {altitude: ASC}}) { id } }', { climbers }, ADMIN)(run);
      },
    ],
  },
  {
    name: 'a column that one caller is not shown is not taken for a proxy',
    stack: 'classic',
    modes: ['published'],
    steps: [
      givesOrRefuses(
        '{ parcel(id: 2) { buyerTown } }',
        { parcel: { buyerTown: 'Lille' } },
        /postprocessor|buyer_town/,
      ),
      gives('{ parcels(filter: {buyerTown: {eq: "Lille"}}) { id } }', { parcels: withIds(2, 3) }, ADMIN),
      gives(
        'mutation { deleteParcels(filter: {buyerTown: {eq: "Ghent"}}) }',
        { deleteParcels: ['1'] },
        ADMIN,
      ),
      stored('SELECT id FROM parcel ORDER BY id', [2, 3]),
    ],
  },
];

const LATE_BULBS = range(301, 450);
const lateBulbs = `{variety: {in: ${JSON.stringify(LATE_BULBS.map((key) => `tulip-${key}`))}}}`;
const CUT = /query string|requestLineBytes/;

export const changedRequests: Case[] = [
  {
    name: 'a default limit cuts no list short',
    stack: 'classic',
    steps: [
      gives('{ stamps(offset: 110) { id } }', { stamps: withIds(...range(111, 135)) }),
      gives('{ stamps { id } }', { stamps: withIds(...range(1, 135)) }),
      gives('{ stamps(offset: 110) { id } }', { stamps: withIds(...range(111, 135)) }),
      givesOrRefuses('{ stampsCount }', { stampsCount: 135 }, PRE),
      gives('{ envelopes { stamp { id } } }', {
        envelopes: range(1, 40).map((key) => ({ stamp: { id: String(key * 3) } })),
      }),
    ],
  },
  {
    name: 'under a forced order each row still comes once, and in its place',
    steps: [
      givesOrRefuses(
        '{ bulletinsAggregate { sum { copies } } }',
        { bulletinsAggregate: { sum: { copies: String((230 * 231) / 2) } } },
        PRE,
      ),
      givesOrRefuses('{ bulletins(limit: 4) { id } }', { bulletins: withIds(1, 2, 3, 4) }, PRE),
    ],
  },
  {
    name: 'filters that a preprocessor replaces still choose the rows',
    collections: ['errand'],
    steps: [
      givesOrRefuses('{ errand(id: 4) { place } }', { errand: { place: 'pier' } }, PRE),
      givesOrRefuses('{ errands(filter: {place: {eq: "bank"}}) { id } }', { errands: withIds(3) }, PRE),
      givesOrRefuses('{ errandsCount(filter: {place: {eq: "bank"}}) }', { errandsCount: 1 }, PRE),
      givesOrRefuses('mutation { deleteErrands(filter: {id: {eq: 3}}) }', { deleteErrands: ['3'] }, PRE),
      stored('SELECT id FROM errand ORDER BY id', [1, 2, 4], { ifRefused: [1, 2, 3, 4] }),
    ],
  },
  {
    name: 'a server that insists on pages is read in pages',
    stack: 'ng',
    collections: ['leaflet'],
    steps: [
      gives('{ leaflets { id } }', { leaflets: withIds(...range(1, 120)) }),
      gives('{ leaflet(id: 7) { id } }', { leaflet: { id: '7' } }),
      gives('mutation { deleteLeaflet(id: 7) }', { deleteLeaflet: '7' }),
    ],
  },
  {
    name: 'a query string that the web server drops is missed',
    steps: [
      givesOrRefuses(`{ bulbsCount(filter: ${lateBulbs}) }`, { bulbsCount: 150 }, CUT),
      givesOrRefuses(
        `{ bulbs(filter: ${lateBulbs}, limit: 3) { id } }`,
        { bulbs: withIds(301, 302, 303) },
        CUT,
      ),
      givesOrRefuses(
        '{ pots { bulb { id } } }',
        { pots: range(1, 620).map((key) => ({ bulb: { id: String(key * 2 + 100) } })) },
        CUT,
      ),
      stored('DELETE FROM pot', []),
      givesOrRefuses(
        `mutation { deleteBulbs(filter: ${lateBulbs}) }`,
        { deleteBulbs: LATE_BULBS.map(String) },
        CUT,
      ),
      stored('SELECT count(*) FROM bulb WHERE id NOT BETWEEN 301 AND 450', [1250]),
    ],
  },
  {
    name: "a relation keeps its join's extra condition",
    steps: [
      gives('{ orchard(id: 2) { treesCount } }', { orchard: { treesCount: 5 } }),
      gives('{ orchards { treesCount } }', { orchards: [1026, 5, 0].map((treesCount) => ({ treesCount })) }),
      gives('{ orchard(id: 1) { trees(orderBy: {height: DESC}, limit: 2) { id } } }', {
        orchard: { trees: withIds(1079, 1078) },
      }),
    ],
  },
];
