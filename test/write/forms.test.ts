import { describe, expect, test } from 'vitest';
import { ON_POSTGRESQL, ON_SQLITE } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';
import { faults } from '../support/proxy.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf, writesOf } from './support.ts';

const trick = (name: string) => ({ 'x-trick': name });

describe.each(SETUPS.filter(([stack]) => stack !== 'beta'))('writes on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'forms', { way, resets: true, config: { forwardHeaders: ['x-trick'] } });
  const column = (text: string) => columnOf(rig, text);
  const isClassic = stack === 'classic';
  const hasCompanion = way === 'inside' || !isClassic;

  test("keep the reason of Flask's abort", async () => {
    const reason = expect.stringContaining('The <CSRF> token is missing.');
    const create = 'mutation { createSite(input: {name: "a"}) { id } }';
    expect(await rig.error(create, {}, trick('greedy'))).toMatchObject({
      code: 'UPSTREAM_UNAVAILABLE',
      message: expect.stringContaining('5 per 1 hour'),
    });
    expect(await rig.error(create, {}, trick('tokenless'))).toMatchObject({
      code: 'VALIDATION_FAILED',
      message: reason,
    });
    expect(await rig.error('{ sites { id } }', {}, trick('tokenless'))).toMatchObject({
      code: 'FORBIDDEN',
      message: reason,
    });
  });

  test.runIf(isClassic)('show a create guard the relations that get rows', async () => {
    const create = (kind: string, links: string) =>
      `mutation { createSite(input: {name: "${kind}", kind: "${kind}", ${links}}) { hostsCount plan { id } } }`;
    for (const links of ['hosts: {add: [{create: {}}]}', 'hosts: {set: [{id: 1}]}', 'plan: {create: {}}'])
      expect((await rig.error(create('managed', links))).code, links).toBe('FORBIDDEN');
    expect(await column('SELECT site_id FROM host ORDER BY id')).toEqual([1, 2]);

    await rig.data(create('managed', 'hosts: {set: []}'));
    expect(
      await rig.data(create('open', 'hosts: {add: [{create: {}}, {id: 1}]}, plan: {create: {}}')),
    ).toEqual({
      createSite: { hostsCount: 2, plan: { id: '1' } },
    });
  });

  test('link a new row whose constructor does not take its foreign key', async () => {
    const models = { Disk: { fields: { host_id: { inConstructor: false } } } };
    const gateway = hasCompanion ? rig : await rig.another({ models });
    await gateway.data(`mutation {
      a: createHost(input: {siteId: 1, disks: {add: [{create: {size: 1}}]}}) { id }
      b: createDisk(input: {size: 2, host: {id: 1}}) { id }
      c: createDisk(input: {size: 3, hostId: 2}) { id }
      d: createDisk(input: {size: 4, host: null}) { id }
    }`);
    expect(await column('SELECT host_id FROM disk ORDER BY size')).toEqual([3, 1, 2, null]);
    expect((await gateway.error('mutation { createDisk(input: {size: 5, hostId: 99}) { id } }')).code).toBe(
      'NOT_FOUND',
    );
    expect(await column('SELECT id FROM host ORDER BY id')).toEqual([1, 2, 3]);
    // Where the constructor takes it, guards go on seeing the foreign key.
    if (isClassic) expect(writesOf(rig)[0]?.body).toEqual({ site_id: 1, disks: [] });
  });

  test.runIf(!hasCompanion)(
    'name the setting when a constructor may have refused a foreign key',
    async () => {
      for (const link of ['host: {id: 1}', 'hostId: 1'])
        expect(await rig.error(`mutation { createDisk(input: {size: 1, ${link}}) { id } }`)).toMatchObject({
          code: 'OUTCOME_UNKNOWN',
          message: expect.stringContaining('set models.Disk.fields.host_id.inConstructor to false'),
        });
    },
  );

  test.runIf(isClassic)('link to a model that has no API', async () => {
    // Only an inferred datamodel ties the foreign key to the embedded rows.
    rig.proxy.inject(({ url }) => url.includes('flask-restless-datamodel'), faults.status(404));
    const gateway = way === 'outside' ? await rig.another({ collections: ['site', 'host'] }) : rig;
    await gateway.data(`mutation {
      a: createHost(input: {vendorId: 2}) { id }
      b: updateHost(id: 1, input: {vendorId: 2}) { id }
      c: updateHost(id: 2, input: {vendorId: null}) { id }
    }`);
    expect(await column('SELECT vendor_id FROM host ORDER BY id')).toEqual([2, null, 2]);
  });

  test.runIf(isClassic && way === 'inside')('name a value that the constructor does not take', async () => {
    const { message } = await rig.error('mutation { createDisk(input: {size: 1, vendorId: 1}) { id } }');
    expect(message).toContain('constructor does not take vendorId');
  });

  test.runIf(isClassic && way === 'outside')(
    'reach no row by counting where the list is closed and URLs hold another column',
    async () => {
      for (const id of [1, 2]) {
        await rig.error(`mutation { updateTicket(id: ${id}, input: {text: "changed"}) { id } }`);
        await rig.error(`mutation { deleteTicket(id: ${id}) }`);
      }
      expect(await column('SELECT text FROM ticket ORDER BY id')).toEqual(['one', 'two']);
    },
  );

  test.runIf(!ON_SQLITE && hasCompanion)('say that a deadlock can be sent again', async () => {
    const error = await rig.error('mutation { createPlan(input: {siteId: 1}) { id } }', {}, trick('clash'));
    expect(error).toMatchObject({
      code: 'CONFLICT',
      message: expect.stringContaining('sent again'),
      save: { kept: [] },
    });
    expect(error).not.toHaveProperty('inputErrors');
  });

  test.runIf(!ON_POSTGRESQL)(
    'take a key in another case for the same row, as the database does',
    async () => {
      const upsert = 'mutation { upsertCountry(by: [code], input: {code: "us", name: "New"}) { id name } }';
      expect(await rig.data(upsert)).toEqual({ upsertCountry: { id: 'US', name: 'New' } });
      await rig.data('mutation { updateCountry(id: "US", input: {cities: {set: [{id: 1}]}}) { id } }');
      expect(await column('SELECT country_code FROM city ORDER BY id')).toEqual(['US', null]);

      await rig.data('mutation { updateCity(id: 1, input: {airports: {set: [{id: "aa"}]}}) { id } }');
      expect(await column('SELECT city_id FROM airport ORDER BY code')).toEqual([1, null]);
      await rig.data('mutation { updateCity(id: 2, input: {countryCode: "us"}) { id } }');
      expect(await column('SELECT country_code FROM city ORDER BY id')).toEqual(['US', 'US']);
    },
  );

  test.runIf(isClassic && way === 'outside')(
    'list a refused create only if the newest row may be it',
    async () => {
      const keptAfter = async (when: string, text: string) => {
        const create = `mutation { createMemo(input: {topic: "work", text: "${text}", secret: "s"}) { id } }`;
        return (await rig.error(create, {}, trick(when))).save.kept;
      };
      expect(await keptAfter('early', 'second')).toEqual([]);
      expect(await keptAfter('late', ' third one')).toMatchObject([{ action: 'create', uncertain: true }]);
      expect(await column('SELECT text FROM memo ORDER BY id')).toEqual(['First', 'Third One']);
    },
  );
});
