import { type Case, fails, gives, givesOrRefuses, onlyInside, stored, withIds } from '../support/cases.ts';

const ADMIN = { caller: 'admin' };
const FORBIDDEN = { code: 'FORBIDDEN' };

const changeChoir = (links: string) => `mutation { updateChoir(id: 1, input: {singers: ${links}}) { id } }`;
const changePanel = (links: string) => `mutation { updatePanel(id: 1, input: {jurors: ${links}}) { id } }`;

const unlocking = [
  fails('mutation { lockerUnlock(id: 1) }', FORBIDDEN),
  fails('mutation { casketUnlock(id: 1) }', FORBIDDEN),
  fails('mutation { drawerUnlock(id: 1) }', { code: 'UNAUTHENTICATED' }),
  gives(
    'mutation { lockerUnlock(id: 1) casketUnlock(id: 1) drawerUnlock(id: 1) }',
    { lockerUnlock: 'open', casketUnlock: 'open', drawerUnlock: 'open' },
    ADMIN,
  ),
];

export const guards: Case[] = [
  {
    name: "the application sees the caller's address",
    steps: [
      gives('{ consoles { id } }', { consoles: withIds(1) }),
      fails('{ consoles { id } }', FORBIDDEN, { headers: { 'x-forwarded-for': '198.51.100.4' } }),
    ],
  },
  {
    name: 'a read by id passes the guard of single rows',
    modes: ['inside'],
    steps: [
      gives('{ verdict(id: 1) { fine } }', { verdict: { fine: 250 } }, ADMIN),
      fails('{ verdict(id: 1) { fine } }', FORBIDDEN),
    ],
  },
  {
    name: "a change of links passes the named row's guard, though the other side has none",
    steps: [
      ...['{add: [{id: 1}]}', '{add: [{create: {name: "tenor"}}]}', '{remove: [2]}', '{set: []}'].map(
        (links) => fails(changeChoir(links), FORBIDDEN),
      ),
      stored('SELECT singer_id FROM choir_singer', [2]),
      stored('SELECT count(*) FROM singer', [2]),
      gives(changeChoir('{add: [{id: 1}]}'), { updateChoir: { id: '1' } }, ADMIN),
    ],
  },
  {
    name: 'relationship URLs that have no hooks are no way round the update guard',
    stack: 'ng',
    steps: [
      fails(changePanel('{add: [{id: 2}]}'), FORBIDDEN),
      fails(changePanel('{remove: [1]}'), FORBIDDEN),
      stored('SELECT juror_id FROM panel_juror', [1]),
    ],
  },
  {
    name: "a cookie that one write sets goes with the operation's next",
    steps: [
      fails(
        `mutation { ${[...'abcd'].map((text) => `${text}: createWish(input: {text: "${text}"}) { id }`)} }`,
        FORBIDDEN,
      ),
      stored('SELECT text FROM wish ORDER BY id', ['a', 'b']),
    ],
  },
  {
    name: "a property's setter passes the guard on fields",
    steps: [
      fails('mutation { updateLease(id: 1, input: {cents: 1}) { id } }', FORBIDDEN),
      fails('mutation { updateLease(id: 1, input: {euros: 1}) { id } }', FORBIDDEN),
      stored('SELECT cents FROM lease', [90_000]),
      gives(
        'mutation { updateLease(id: 1, input: {euros: 7}) { cents } }',
        { updateLease: { cents: 700 } },
        ADMIN,
      ),
    ],
  },
  { name: "a method passes postprocessors and the blueprint's hooks", modes: ['inside'], steps: unlocking },
  {
    name: 'a method passes them without the batch route too',
    stack: 'ng',
    modes: ['published'],
    steps: unlocking,
  },
];

const failingSave = (id: number, data: string) =>
  fails(
    `mutation { save(input: {wallets: [{id: ${id}, data: {${data}}}, {id: 4, data: {holder: "h2"}}]}) { wallets { id } } }`,
    { code: 'CONFLICT' },
  );

export const changedWrites: Case[] = [
  {
    name: 'a 404 that follows the commit is not reported as a write that did not happen',
    stack: 'classic',
    steps: [
      givesOrRefuses(
        'mutation { updateChore(id: 2, input: {hidden: true}) { id } }',
        { updateChore: { id: '2' } },
        /may|after/,
      ),
      stored('SELECT id FROM chore WHERE hidden', [2]),
    ],
  },
  {
    name: "a postprocessor's refusal takes the write back",
    modes: ['inside'],
    steps: [
      fails('mutation { createTelegram(input: {text: "stop"}) { id } }', {
        code: 'VALIDATION_FAILED',
        save: { kept: [] },
      }),
      stored('SELECT id FROM telegram', []),
    ],
  },
  {
    name: 'a row that a delete hook hides is gone from lists, counts and filters',
    modes: ['inside'],
    steps: [
      gives('mutation { deleteSnapshot(id: 2) }', { deleteSnapshot: '2' }),
      stored('SELECT id FROM snapshot WHERE hidden ORDER BY id', [1, 2]),
      gives('{ snapshotsCount albums { snapshotsCount snapshots { id } } }', {
        snapshotsCount: 2,
        albums: [[], withIds(3), withIds(4)].map((snapshots) => ({
          snapshotsCount: snapshots.length,
          snapshots,
        })),
      }),
      gives('{ albums(filter: {snapshots: {any: {}}}) { id } }', { albums: withIds(2, 3) }),
      gives('{ albums(filter: {snapshots: {none: {}}}) { id } }', { albums: withIds(1) }),
      gives('{ albums(filter: {snapshots: {any: {id: {in: [1, 2]}}}}) { id } }', { albums: [] }),
    ],
  },
  {
    name: 'undoing a create does not cascade to the rows that it linked',
    steps: [
      fails(
        'mutation { save(input: {collages: [{data: {title: "dusk", clippings: {add: [{id: 1}, {id: 2}]}}}, {data: {title: "dawn"}}]}) { collages { id } } }',
        { code: 'CONFLICT', save: { kept: [] } },
      ),
      stored('SELECT id FROM clipping ORDER BY id', [1, 2]),
      stored('SELECT title FROM collage', ['dawn']),
      stored('SELECT clipping_id FROM collage_clipping', [2]),
    ],
  },
  {
    name: 'an undo stores no mask, and scrambles nothing twice',
    steps: [
      failingSave(1, 'iban: "FR14"'),
      stored('SELECT iban FROM wallet WHERE id = 1', ['BE71'], { ifKept: ['FR14'] }),
      failingSave(2, 'seed: "beech"'),
      stored('SELECT seed FROM wallet WHERE id = 2', ['acorn'], { ifKept: ['beech'] }),
      failingSave(3, 'phrase: "barley"'),
      stored('SELECT phrase FROM wallet WHERE id = 3', ['#sesame'], { ifKept: ['#barley'] }),
      onlyInside(
        stored("SELECT count(*) FROM wallet WHERE iban || seed || phrase = 'BE71acorn#sesame'", [4]),
      ),
    ],
  },
  {
    name: 'one save deletes a row and gives its unique value to a new one',
    modes: ['inside'],
    steps: [
      gives(
        'mutation { save(input: {seats: [{data: {place: "A1", guest: "late"}}, {id: 1, delete: true}]}) { seats { guest } } }',
        { save: { seats: [{ guest: 'late' }, null] } },
      ),
      stored('SELECT guest FROM seat ORDER BY place', ['late', 'other']),
    ],
  },
];
