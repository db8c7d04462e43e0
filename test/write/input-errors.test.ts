import { describe, expect, test } from 'vitest';
import demoConfig from '../../examples/demo/gateway.config.js';
import { as, type Json, type TestGateway, useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf } from './support.ts';

const config = { forwardHeaders: ['x-trick'] };

/** Each entry of each error, as in `REQUIRED input.name`. */
async function blamed(gateway: TestGateway, query: string, variables?: Json): Promise<string[]> {
  const { errors = [] } = await gateway.run(query, variables, as('admin'));
  return errors.flatMap(
    ({ extensions, message }) =>
      extensions.inputErrors?.map((one: Json) => {
        expect(Object.keys(one)).toEqual(['path', 'reason', 'message']);
        return `${one.reason} ${one.path.join('.')}`;
      }) ?? `unplaced: ${message}`,
  );
}

describe.each(SETUPS.filter(([stack]) => stack !== 'beta'))('inputErrors on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'forms', { way, config, resets: true });

  test('lead to the value that a write is refused for', async () => {
    const refusals: Record<string, string> = {
      'updateSite(id: 99, input: {kind: "a"})': 'NOT_FOUND id',
      'createHost(input: {siteId: 99})': 'NOT_FOUND input.siteId',
      'createHost(input: {site: {id: 99}})': 'NOT_FOUND input.site.id',
      'createHost(input: {site: {ref: "none"}})': 'NOT_FOUND input.site.ref',
      'createHost(input: {siteId: 1, site: {id: 2}})': 'INVALID input.site',
      'createHost(input: {hostName: "a b"})': 'INVALID input.hostName',
      'updateSite(id: 1, input: {hosts: {remove: [1, 99]}})': 'NOT_FOUND input.hosts.remove.1',
      'updateSite(id: 1, input: {hosts: {update: [{id: 2, data: {}}]}})': 'NOT_FOUND input.hosts.update.0.id',
      'updateSite(id: 1, input: {hosts: {update: [{id: 1, data: {hostName: "a b"}}]}})':
        'INVALID input.hosts.update.0.data.hostName',
      'createSite(input: {name: "n", hosts: {add: [{create: {}}, {create: {hostName: "a b"}}]}})':
        'INVALID input.hosts.add.1.create.hostName',
      'save(input: {sites: [{id: 1}, {id: 99, data: {}}]})': 'NOT_FOUND input.sites.1.id',
      'save(input: {hosts: [{ref: "a"}, {ref: "a"}]})': 'DUPLICATE input.hosts.1.ref',
      'updateSites(filter: {}, input: {kind: "a"})': 'INVALID filter',
      'upsertSite(by: [name], input: {kind: "a"})': 'REQUIRED input.name',
      'upsertSite(by: [kind], input: {kind: "plain"})': 'INVALID by',
      // From outside, the upstream does not say which constraint broke.
      'createSite(input: {name: "site1"})': way === 'inside' ? 'DUPLICATE input.name' : 'INVALID input',
      'createSite(input: {kind: "a"})': way === 'inside' ? 'REQUIRED input.name' : 'INVALID input',
      ...(way === 'inside' && {
        'updateSite(id: 1, input: {}, expect: {kind: {eq: "other"}})': 'STALE expect',
        'save(input: {sites: [{id: 1, expect: {kind: {eq: "other"}}}]})': 'STALE input.sites.0.expect',
        'updateSite(id: 1, input: {visits: 1}, increment: {visits: 1})': 'INVALID increment.visits',
      }),
    };
    for (const [field, place] of Object.entries(refusals))
      expect.soft(await blamed(rig, `mutation { ${field} { __typename } }`), field).toEqual([place]);
  });

  test("hold the application's own words, and are absent where no input is at fault", async () => {
    const { inputErrors, fields } = await rig.error(
      'mutation { createHost(input: {hostName: "a b"}) { id } }',
    );
    expect(inputErrors[0].message).toBe('must be one word');
    expect(fields).toEqual({ hostName: 'must be one word' });
    expect(await rig.error('{ sites { id } }', {}, { 'x-trick': 'tokenless' })).not.toHaveProperty(
      'inputErrors',
    );
  });
});

describe.each(SETUPS.filter(([, way]) => way === 'inside').slice(0, 1))('on %s', (stack, way) => {
  const rig = useRig(stack, 'forms', { way, config: { ...config, strictTypes: true }, resets: true });
  const SAVE = 'mutation ($sites: [SiteSave!]) { save(input: {sites: $sites}) { __typename } }';
  const CREATE = 'mutation ($input: SiteCreateInput!) { createSite(input: $input) { id } }';

  test.each<[string, Json, ...string[]]>([
    [
      'mutation { createSite(input: {visits: "x"}) { id } }',
      {},
      'REQUIRED input.name',
      'INVALID input.visits',
    ],
    ['mutation { createSite(input: {name: null}) { id } }', {}, 'REQUIRED input.name'],
    ['mutation { createSite(input: {name: "a", colour: 1}) { id } }', {}, 'INVALID input.colour'],
    ['mutation { deleteSite }', {}, 'REQUIRED id'],
    [
      '{ ...F } fragment F on Query { sites(filter: {visits: {in: [1, "x"]}}) { id } }',
      {},
      'INVALID filter.visits.in.1',
    ],
    ['query ($n: String) { sites(limit: $n) { id } }', {}, 'INVALID limit'],
    [CREATE, {}, 'REQUIRED input'],
    [CREATE, { input: null }, 'REQUIRED input'],
    [CREATE, { input: { visits: 'x' } }, 'REQUIRED input.name', 'INVALID input.visits'],
    [CREATE, { input: { name: null } }, 'REQUIRED input.name'],
    [SAVE, { sites: [{}, { data: { visits: 1.5 } }] }, 'INVALID input.sites.1.data.visits'],
    [
      'query ($n: Int) { sites(limit: $n, offset: $n) { id } }',
      { n: 'x' },
      'INVALID limit',
      'INVALID offset',
    ],
    ['mutation ($id: ID = 1) { deleteSite(id: $id) }', { id: null }, 'REQUIRED id'],
  ])('GraphQL places what it refuses in %s with %j', async (query, variables, ...places) => {
    expect(await blamed(rig, query, variables)).toEqual(places);
  });

  test('an error in the selection blames no input', async () => {
    expect(await rig.error('{ sites(limit: 1) { colour } }')).not.toHaveProperty('inputErrors');
  });

  test('a delete takes `expect`', async () => {
    const remove = (name: string) => `mutation { deleteHost(id: 1, expect: {hostName: {eq: "${name}"}}) }`;
    expect(await rig.error(remove('other'))).toMatchObject({
      code: 'CONFLICT',
      inputErrors: [{ path: ['expect'], reason: 'STALE' }],
    });
    expect(await columnOf(rig, 'SELECT id FROM host ORDER BY id')).toEqual([1, 2]);
    expect(await rig.data(remove('host1'))).toEqual({ deleteHost: '1' });
    expect(await columnOf(rig, 'SELECT id FROM host')).toEqual([2]);
  });

  const deleting = (filter: string, variables = '') =>
    `mutation ${variables} { deleteHosts(filter: ${filter}) }`;
  const UNSET = deleting('{id: {gte: 1}, hostName: {eq: $name}}', '($name: String)');

  test('strictWrites refuses every kind of empty condition', async () => {
    const strict = await rig.another({ strictWrites: true });
    const empty: [string, string, Json?][] = [
      [UNSET, 'filter.hostName.eq'],
      [deleting('{id: {gte: 1, lte: $last}}', '($last: ID)'), 'filter.id.lte'],
      [deleting('{id: {gte: 1}, hostName: $is}', '($is: StringFilter)'), 'filter.hostName'],
      [deleting('$all', '($all: HostFilter!)'), 'filter.hostName', { all: { id: { gte: 1 }, hostName: {} } }],
      [deleting('{id: {gte: 1}, hostName: null}'), 'filter.hostName'],
      [deleting('{id: {gte: 1}, and: []}'), 'filter.and'],
      [deleting('{id: {gte: 1}, search: " "}'), 'filter.search'],
      [deleting('{or: [{id: {eq: 1}}, {}]}'), 'filter.or.1'],
      [deleting('{site: {has: {name: {}}}}'), 'filter.site.has.name'],
      ['mutation ($was: HostFilter) { deleteHost(id: 1, expect: $was) }', 'expect'],
      ['mutation { deleteHost(id: 1, expect: {}) }', 'expect'],
      [
        'mutation ($was: HostFilter) { save(input: {hosts: {id: 1, delete: true, expect: $was}}) { __typename } }',
        'input.hosts.0.expect',
      ],
    ];
    for (const [query, place, variables] of empty)
      expect.soft(await blamed(strict, query, variables), query).toEqual([`REQUIRED ${place}`]);
    expect(await strict.error(UNSET)).toMatchObject({
      code: 'BAD_USER_INPUT',
      message: expect.stringContaining('$name was not given'),
    });
    expect(rig.proxy.calls).toEqual([]);

    await strict.data('{ hosts(filter: {hostName: {}}) { id } }');
    await strict.data(
      'mutation ($to: String) { updateHosts(filter: {}, all: true, input: {hostName: $to}) { id } }',
    );
    await strict.data('mutation { deleteHost(id: 1, expect: null) }');
    expect(await strict.data(deleting('{site: {has: {}}}'))).toEqual({ deleteHosts: ['2'] });
  });

  test('without strictWrites an empty condition gets a notice', async () => {
    expect(await rig.run(UNSET)).toEqual({
      data: { deleteHosts: ['1', '2'] },
      extensions: {
        notices: [
          { path: ['filter', 'hostName', 'eq'], message: expect.stringMatching(/\$name.*strictWrites/) },
        ],
      },
    });
  });
});

describe.each(SETUPS.filter(([, way]) => way === 'inside').slice(0, 1))('the demo on %s', (stack, way) => {
  const rig = useRig(stack, 'demo', { way, config: demoConfig, resets: true });

  test.each<[string, string, Json?]>([
    ['mutation { createPerson(input: {birthDate: "soon"}) { id } }', 'INVALID input.birthDate'],
    [
      'mutation ($on: Date) { createPerson(input: {birthDate: $on}) { id } }',
      'INVALID input.birthDate',
      { on: 'soon' },
    ],
    ['mutation { personSpeak(id: 99999) }', 'NOT_FOUND id'],
    ['mutation { personSpeak(id: 1, whatToSay: {_type: "date", _value: "soon"}) }', 'INVALID whatToSay'],
    ['mutation { personSpeak(id: 1, whatToSay: [{_type: "Person", _value: 99999}]) }', 'NOT_FOUND whatToSay'],
    ['mutation { deletePeople(filter: {or: [{name: {eq: null}}]}) }', 'INVALID filter.or.0.name.eq'],
    ['{ people(limit: 1) { computers(filter: {name: {eq: null}}) { id } } }', 'INVALID filter.name.eq'],
    ['{ peopleConnection(after: "nonsense") { edges { cursor } } }', 'INVALID after'],
    ['{ people(limit: -1) { id } }', 'INVALID limit'],
  ])('places the fault of %s', async (query, place, variables) => {
    expect([...new Set(await blamed(rig, query, variables))]).toEqual([place]);
  });
});
