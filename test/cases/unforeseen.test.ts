import { expect } from 'vitest';
import { runVerification } from '../../src/commands/verify.ts';
import { validateConfig } from '../../src/config/load.ts';
import { formatFindings } from '../../src/verify/report.ts';
import { type Case, fails, gives, runCases, stored, withIds } from '../support/cases.ts';

const ADMIN = { caller: 'admin' };
const named = (...names: (string | null)[]) => names.map((name) => name && { name });
const kept = (...names: (string | null)[]) => named(...names).map((keeper) => ({ keeper }));
const KEEPERS = ['meadow', 'estate', 'farmer', 'guild'];

const cases: Case[] = [
  {
    name: "a relation to a base class with no API shows each subclass's rows, past its guards",
    stack: 'classic',
    modes: ['inferred', 'inside'],
    collections: KEEPERS,
    steps: [
      gives('{ meadows(limit: 5) { keeper { name } } }', {
        meadows: kept('ann', 'weavers', 'weavers', 'bob', null),
      }),
      gives(
        '{ meadow(id: 5) { keeper { id name } } }',
        { meadow: { keeper: { id: '4', name: 'secret' } } },
        ADMIN,
      ),
      gives('{ estate(id: 1) { keepers { name } keepersCount } }', {
        estate: { keepers: named('ann', 'weavers'), keepersCount: 2 },
      }),
      gives('{ meadows(filter: {keeper: {has: {name: {in: ["ann", "weavers", "secret"]}}}}) { id } }', {
        meadows: withIds(1, 2, 3),
      }),
      gives('{ meadowsCount(filter: {keeper: {has: {name: {eq: "secret"}}}}) }', { meadowsCount: 1 }, ADMIN),
      gives('{ meadows(filter: {id: {ne: 6}, keeper: {isNull: true}}) { id } }', { meadows: withIds(5, 7) }),
      fails('{ meadows { keeper { acres } } }', { code: 'BAD_USER_INPUT' }),
    ],
  },
  {
    name: 'a row of a subclass with no API either comes from its copy',
    stack: 'classic',
    modes: ['inside'],
    steps: [
      gives('{ estate(id: 2) { keepers { name } } }', { estate: { keepers: named('bob', 'king') } }),
      gives('{ meadows(filter: {keeper: {has: {name: {in: ["bob", "king"]}}}}) { id } }', {
        meadows: withIds(4, 6),
      }),
      gives('{ meadows(filter: {not: {keeper: {has: {name: {like: "%n%"}}}}}) { id } }', {
        meadows: withIds(2, 3, 4, 5, 7),
      }),
    ],
  },
  {
    name: 'a many-to-one that holds a list loses no row',
    except: ['classic, published', 'ng, inferred'],
    collections: ['parcel', 'courier'],
    steps: [
      gives('{ parcels { couriers { id } couriersCount } }', {
        parcels: [[1, 3], [2], [], []].map((ids) => ({
          couriers: withIds(...ids),
          couriersCount: ids.length,
        })),
      }),
      gives('{ parcels(filter: {couriers: {none: {id: {eq: 3}}}}) { id } }', { parcels: withIds(2, 3, 4) }),
    ],
  },
  {
    name: 'inference finds the relations that only single reads show',
    modes: ['inferred'],
    collections: ['kiln'],
    steps: [
      gives('{ kilns { pots { id } hottest { heat } } }', {
        kilns: [
          { pots: withIds(1, 2), hottest: { heat: 1200 } },
          { pots: withIds(3), hottest: { heat: 800 } },
        ],
      }),
    ],
  },
  {
    name: 'verify checks the relations that only single reads show',
    stack: 'classic',
    modes: ['inferred'],
    collections: ['kiln'],
    steps: [
      async ({ backend }) => {
        const findings = await runVerification(
          validateConfig({ upstream: backend.url, collections: ['kiln'] }),
        );
        const report = formatFindings(findings, 1);
        expect(report).toContain('No differences');
        expect(report).not.toContain('which rows it leads to');
      },
    ],
  },
  {
    name: 'verify takes a value that each request changes for no difference, in related rows too',
    stack: 'classic',
    modes: ['inferred'],
    collections: ['voyage', 'skipper'],
    steps: [
      async ({ backend }) => {
        const config = validateConfig({ upstream: backend.url, collections: ['voyage', 'skipper'] });
        const [findings] = await runVerification(config);
        expect(findings).toMatchObject({ rows: 4, differences: [] });
        expect(findings?.unchecked).toContain(
          'It changed while it was being checked: Skipper.calls, Voyage.pilot, Voyage.skipper',
        );
      },
    ],
  },
  {
    name: 'a relation shows no row that its loader leaves out',
    stack: 'classic',
    collections: ['stall', 'crate', 'fruit'],
    steps: [
      gives('{ stalls { crates { id } cratesCount fruits { id } } }', {
        stalls: [{ crates: [], cratesCount: 0, fruits: withIds(2) }],
      }),
    ],
  },
  {
    name: "a create gives both columns of a link table's key, though no two rows share the first",
    stack: 'classic',
    modes: ['inferred', 'inside'],
    collections: ['play', 'booking'],
    steps: [
      gives('mutation { createBooking(input: {playId: 3, stageId: 1, state: "new"}) { state } }', {
        createBooking: { state: 'new' },
      }),
      stored('SELECT play_id FROM booking ORDER BY 1', [1, 2, 3]),
    ],
  },
  {
    name: 'an enum that stores some members by value is filtered by the names that rows show',
    stack: 'ng',
    collections: ['buoy'],
    steps: [
      async (run) => {
        const label = (name: string) => (run.mode === 'inferred' ? `"${name}"` : name);
        await gives(`{ buoys(filter: {tide: {eq: ${label('EBB')}}}) { id tide } }`, {
          buoys: [{ id: '2', tide: 'EBB' }],
        })(run);
        await gives(`{ buoysCount(filter: {tide: {ne: ${label('FLOOD')}}}) }`, { buoysCount: 2 })(run);
        await gives(
          `mutation { deleteBuoys(filter: {tide: {notIn: [${label('EBB')}, ${label('SLACK')}]}}) }`,
          {
            deleteBuoys: ['3'],
          },
        )(run);
      },
      stored('SELECT id FROM buoy ORDER BY 1', [1, 2, 4]),
    ],
  },
  {
    name: 'a code that a hook spells out is filtered as it is shown, and no undo stores the word',
    modes: ['inferred'],
    collections: ['berth'],
    steps: [
      gives('{ berths(filter: {state: {eq: "Free"}}) { id } }', { berths: withIds(1, 3) }),
      fails(
        'mutation { save(input: {berths: [{id: 1, data: {state: "x"}}, {id: 2, data: {number: 3}}]}) { berths { id } } }',
        { code: 'CONFLICT', save: { kept: [{ id: '1' }] } },
      ),
      stored('SELECT state FROM berth ORDER BY id', ['x', 't', 'f']),
    ],
  },
  {
    name: 'a new row that the server cannot show is not stored, as over REST',
    stack: 'ng',
    steps: [
      gives('mutation { createBeacon(input: {colour: "red"}) { side } }', { createBeacon: { side: 'port' } }),
      async ({ gateway }) => {
        for (const write of ['createBeacon(input: {colour: "blue"})', 'createSounding(input: {depth: null})'])
          expect((await gateway.run(`mutation { ${write} { id } }`)).errors, write).toHaveLength(1);
      },
      stored('SELECT colour FROM beacon', ['red']),
      stored('SELECT id FROM sounding', []),
    ],
  },
  {
    name: 'several names with no Latin letter are transliterated, and a partly Latin one stays as released',
    collections: ['tally'],
    steps: [
      gives('{ tallies(filter: {tsena: {eq: 7}}) { qiJian groE } }', {
        tallies: [{ qiJian: '一月', groE: 6 }],
      }),
    ],
  },
];

runCases('cases.unforeseen', cases);
