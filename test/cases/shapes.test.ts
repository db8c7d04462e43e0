import { type Case, gives, runCases, stored, withIds } from '../support/cases.ts';

const named = (...names: string[]) => names.map((name) => ({ name }));

const keys: Case[] = [
  {
    name: 'relations are found though their names say nothing of their collections',
    collections: ['rider', 'horse'],
    steps: [
      gives(
        '{ horses(filter: {foaled: {gt: "2015-05-01", lt: "2018-01-01"}}) { id foaled sponsor { name } pupils { name } } }',
        {
          horses: [
            { id: '71', foaled: '2016-05-01', sponsor: null, pupils: [] },
            { id: '72', foaled: '2017-05-01', sponsor: { name: 'kim' }, pupils: named('ida', 'joe') },
          ],
        },
      ),
      gives('{ riders(filter: {mounts: {any: {id: {eq: 73}}}}) { name } }', { riders: named('joe') }),
      gives('mutation { createRider(input: {name: "lou", wards: {add: [{id: 74}]}}) { wardsCount } }', {
        createRider: { wardsCount: 1 },
      }),
      stored('SELECT paid_by FROM horse WHERE brand = 74', [4]),
    ],
  },
  {
    name: 'an association object is read from both sides, and by its id',
    collections: ['potion', 'herb', 'dose'],
    steps: [
      gives('{ potion(id: 1) { doses { grams herb { name } } } }', {
        potion: {
          doses: [
            { grams: 5, herb: { name: 'rue' } },
            { grams: 20, herb: { name: 'yarrow' } },
          ],
        },
      }),
      gives('{ herbs { dosesCount } dosesCount(filter: {grams: {gt: 5}}) }', {
        herbs: [2, 1, 2].map((dosesCount) => ({ dosesCount })),
        dosesCount: 3,
      }),
      async (run) => {
        const { oneDose } = await run.gateway.data('{ oneDose(filter: {grams: {eq: 13}}) { id } }');
        await gives(`{ dose(id: "${oneDose.id}") { grams } }`, { dose: { grams: 13 } })(run);
      },
    ],
  },
  {
    name: 'a foreign key with no relationship is a column',
    collections: ['vendor', 'voucher'],
    // NG's rows leave the column out, so there is nothing to infer it from.
    except: ['ng, inferred'],
    steps: [
      gives('{ voucher(id: 32) { id voucherNo title } }', {
        voucher: { id: '32', voucherNo: 32, title: 'two' },
      }),
      gives('mutation { updateVoucher(id: 33, input: {title: "last"}) { title } }', {
        updateVoucher: { title: 'last' },
      }),
      gives('{ vouchers(filter: {vendorNo: {eq: 9}}) { id } }', { vouchers: withIds(31, 33) }),
      gives('mutation { createVoucher(input: {title: "four", vendorNo: 8}) { id } }', {
        createVoucher: { id: '34' },
      }),
      stored('SELECT title FROM voucher WHERE "vendorNo" = 8 ORDER BY title', ['four', 'two']),
    ],
  },
  {
    name: 'a foreign key whose column has another name still links',
    stack: 'ng',
    collections: ['studio', 'film'],
    steps: [
      gives('{ films(limit: 1) { title } }', { films: [{ title: 'dust' }] }),
      gives('{ films { studio { name } } }', {
        films: [{ name: 'west' }, null, { name: 'east' }].map((studio) => ({ studio })),
      }),
    ],
  },
  {
    name: 'a write reaches the named row when URLs hold another number than the key',
    stack: 'classic',
    collections: ['cabin'],
    steps: [
      gives('{ oneCabin(filter: {door: {eq: 1}}) { sleeper } }', { oneCabin: { sleeper: 'joe' } }),
      gives(
        'mutation { updateCabins(filter: {sleeper: {eq: "joe"}}, input: {sleeper: "max"}) { sleeper } }',
        { updateCabins: [{ sleeper: 'max' }] },
      ),
      gives('mutation { deleteCabins(filter: {sleeper: {eq: "kim"}}) }', { deleteCabins: ['3'] }),
      stored('SELECT sleeper FROM cabin ORDER BY id', ['ida', 'max', 'lou']),
    ],
  },
  {
    name: 'links and writes follow a text column in the URL',
    steps: [
      gives('{ ropes { berth { state } } }', {
        ropes: ['taken', 'free', 'taken'].map((state) => ({ berth: { state } })),
      }),
      gives('{ berths(orderBy: {state: ASC}) { ropes { id } } }', {
        berths: [[], withIds(2), withIds(1, 3)].map((ropes) => ({ ropes })),
      }),
      gives('mutation { updateBerths(filter: {state: {eq: "taken"}}, input: {state: "sunk"}) { state } }', {
        updateBerths: [{ state: 'sunk' }],
      }),
      gives('mutation { updateBerths(filter: {state: {eq: "free"}}, input: {state: "let"}) { state } }', {
        updateBerths: [{ state: 'let' }],
      }),
      stored('SELECT state FROM berth ORDER BY id', ['let', 'sunk', 'closed']),
    ],
  },
  {
    name: 'an id that a preprocessor swaps gives the row, beside plain ids',
    steps: [
      gives(
        '{ own: login(id: "self") { id name } other: login(id: 1) { name } none: login(id: "nobody") { name } }',
        {
          own: { id: '3', name: 'kim' },
          other: { name: 'ida' },
          none: null,
        },
      ),
    ],
  },
];

const relations: Case[] = [
  {
    name: 'a relation keeps its own order until the query gives one',
    modes: ['inside'],
    steps: [
      gives(
        '{ tours { stops { id } first: stops(limit: 1) { id } byId: stops(orderBy: {id: ASC}) { id } } }',
        {
          tours: [{ stops: withIds(2, 3, 1), first: withIds(2), byId: withIds(1, 2, 3) }],
        },
      ),
    ],
  },
  {
    name: 'a dynamic relation is read like any other, and its orphans are deleted',
    modes: ['inside'],
    steps: [
      gives(
        '{ hives(filter: {frames: {any: {grams: {lt: 200}}}}) { framesCount frames(orderBy: {grams: DESC}) { id } } }',
        {
          hives: [{ framesCount: 3, frames: withIds(2, 4, 3) }],
        },
      ),
      gives('mutation { deleteHive(id: 1) }', { deleteHive: '1' }),
      gives('mutation { updateHive(id: 2, input: {frames: {remove: [2]}}) { framesCount } }', {
        updateHive: { framesCount: 2 },
      }),
      gives('mutation { updateHive(id: 2, input: {frames: {set: [{id: 4}]}}) { framesCount } }', {
        updateHive: { framesCount: 1 },
      }),
      stored('SELECT id FROM frame', [4]),
    ],
  },
  {
    name: 'small answers come from a large table within the default limits',
    modes: ['inside'],
    steps: [
      gives('{ farms(filter: {id: {lt: 4}, crates: {any: {grade: {eq: "fine"}, kilos: {gt: 1}}}}) { id } }', {
        farms: withIds(3),
      }),
      gives('{ cratesGrouped(by: [grade]) { key { grade } count } }', {
        cratesGrouped: [
          { key: { grade: 'fine' }, count: 46_800 },
          { key: { grade: 'poor' }, count: 1200 },
        ],
      }),
      gives('{ cratesAggregate { sum { kilos } } }', { cratesAggregate: { sum: { kilos: '72000' } } }),
      gives('{ crates(orderBy: {farm: {province: {name: ASC}}}, limit: 2) { id } }', {
        crates: withIds(3, 6),
      }),
      gives('{ cratesCount(filter: {not: {grade: {ilike: "F%"}}}) }', { cratesCount: 1200 }),
    ],
  },
  {
    name: 'a model with no API is read inside its parent',
    stack: 'classic',
    modes: ['inferred', 'inside'],
    collections: ['receipt'],
    steps: [
      gives('{ receipts { itemsCount items { text } } }', {
        receipts: [
          { itemsCount: 0, items: [] },
          { itemsCount: 2, items: [{ text: 'soap' }, { text: 'salt' }] },
        ],
      }),
    ],
  },
  {
    name: 'a relation that include_columns narrows is still a field',
    stack: 'classic',
    collections: ['pattern', 'quilt'],
    steps: [
      gives('{ quilts { pattern { code } } }', {
        quilts: [{ code: 'log' }, null, { code: 'star' }].map((pattern) => ({ pattern })),
      }),
    ],
  },
  {
    name: 'a child that cannot be updated is linked through its parent',
    stack: 'classic',
    steps: [
      gives(
        'mutation { createCurator(input: {name: "ida", relics: {add: [{id: 1}, {id: 3}]}}) { relics { id } } }',
        {
          createCurator: { relics: withIds(1, 3) },
        },
      ),
      stored('SELECT curator_id FROM relic ORDER BY id', [1, null, 1]),
    ],
  },
  {
    name: 'a relation that only single rows carry is read from them',
    stack: 'classic',
    steps: [
      gives('{ hut(id: 2) { onward { id } } }', { hut: { onward: withIds(1, 3) } }),
      gives('{ huts { back { id } } }', { huts: [withIds(2, 3), [], withIds(2)].map((back) => ({ back })) }),
    ],
  },
];

const apis: Case[] = [
  {
    name: 'each verb goes to the API that has it',
    modes: ['inside'],
    steps: [
      gives('mutation { createNotice(input: {text: "second"}) { text } }', {
        createNotice: { text: 'second' },
      }),
      gives('mutation { updateNotice(id: 2, input: {text: "only"}) { text } deleteNotice(id: 1) }', {
        updateNotice: { text: 'only' },
        deleteNotice: '1',
      }),
      gives('{ notices { text } }', { notices: [{ text: 'only' }] }),
    ],
  },
  {
    name: 'a hybrid is written through its setter',
    stack: 'ng',
    steps: [
      gives('mutation { updatePlate(id: 1, input: {number: "CD 2"}) { number } }', {
        updatePlate: { number: 'CD-2' },
      }),
    ],
  },
  {
    name: 'a value of include_methods is a field',
    stack: 'classic',
    collections: ['poster'],
    steps: [
      gives('{ posters { link } }', { posters: [{ link: '/posters/1.png' }, { link: '/posters/2.png' }] }),
    ],
  },
  {
    name: 'a binary column does not take the others with it',
    collections: ['brand', 'sneaker'],
    // 0.17 has no sparse reads.
    except: ['classic, published', 'classic, inferred'],
    steps: [gives('{ sneakers { brand { id } } }', { sneakers: withIds(2, 1).map((brand) => ({ brand })) })],
  },
];

runCases('cases.shapes', [...keys, ...relations, ...apis]);
