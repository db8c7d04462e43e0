import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { decode, encode } from '@msgpack/msgpack';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { type Backend, startBackend } from '../../scripts/backend.ts';
import { ensurePythonEnv, ROOT } from '../../scripts/python-env.ts';
import { STACKS, startTestBackend, type TestBackend } from '../support/backend.ts';
import { serverEnvFor } from '../support/ways.ts';

// biome-ignore lint/suspicious/noExplicitAny: the tests assert the shape of what the server sent
type Json = any;

const APPS = join(ROOT, 'test', 'apps');

const tagged = (name: string, data: unknown) => ({ __cereal_lazer_instance__: [name, data] });
const toHex = (value: unknown) => Buffer.from(encode(value)).toString('hex');
const fromHex = (hex: string): Json => decode(Buffer.from(hex, 'hex'), { useBigInt64: true });
const dataOf = (value: Json): Json => value.__cereal_lazer_instance__[1];

async function send(url: string, body?: unknown, role?: string) {
  const response = await fetch(url, {
    method: body === undefined ? 'GET' : 'POST',
    headers: { 'content-type': 'application/json', ...(role && { authorization: `Bearer ${role}` }) },
    body: JSON.stringify(body),
  });
  const isJson = response.headers.get('content-type') === 'application/json';
  const json: Json = isJson ? await response.json() : undefined;
  return { status: response.status, body: json, value: json?.payload && fromHex(json.payload) };
}

function callerOf(base: () => string) {
  return (path: string, args: unknown[] = [], { kwargs = {}, role = '' } = {}) =>
    send(`${base()}/method/${path}`, { payload: toHex({ args, kwargs }) }, role);
}

describe.each(STACKS)('the companion on %s', (stack) => {
  const isJsonApi = stack !== 'classic';

  describe('with ordinary models', () => {
    let lab: TestBackend;
    let datamodel: Json;
    const call = callerOf(() => `${lab.url}/api`);
    const calculate = async (method: string, ...args: unknown[]) =>
      (await call(`calculator/1/${method}`, args)).value;
    const property = (name: string, body?: string) =>
      send(`${lab.url}/api/property/calculator/1/${name}`, body);

    beforeAll(async () => {
      lab = await startTestBackend(stack, 'lab', { env: serverEnvFor('inside') });
      datamodel = (await send(`${lab.url}/api/flask-restless-datamodel`)).body;
    });
    afterAll(() => lab?.stop());

    it('says what it is', () => {
      expect(datamodel.FlaskRestlessDatamodel).toEqual({
        server_version: '0.3.0',
        serialize_naively: false,
        companion: 1,
        dialect: isJsonApi ? 'jsonapi' : 'classic',
        rpc_prefix: '/api',
        batch: {
          path: '/api/flask-restless-batch',
          protocol: 1,
          features: ['search', 'truncate', 'distinct', 'having', 'json', 'nullsLow'],
        },
      });
    });

    it.runIf(STACKS.includes('classic'))('publishes what flask-restless-datamodel does', async () => {
      const classic = await startTestBackend('classic', 'lab');
      const expected = (await send(`${classic.url}/api/flask-restless-datamodel`).finally(classic.stop)).body;
      delete expected.FlaskRestlessDatamodel;
      // The one known difference: the cardinality of a proxy.
      expected.Book.relations.siblings.relation_type = 'ONETOMANY';
      expect(datamodel).toMatchObject(expected);
    });

    it('leaves out excluded columns', () => {
      expect(Object.keys(datamodel.Author.attributes)).toEqual([
        'id',
        'name',
        'age',
        'born',
        'manager_id',
        'manager_name',
      ]);
    });

    it('describes columns, proxies and hybrids', () => {
      expect(datamodel.Author.description).toBe('Someone who writes books.');
      expect(datamodel.Author.attribute_details).toMatchObject({
        id: { nullable: false, generated: true },
        name: { wire_name: 'name', nullable: true, generated: false, description: 'The pen name.' },
      });
      expect(datamodel.Country.attribute_details.code.generated).toBe(false);
      expect(datamodel.Truck.attribute_details.id.generated).toBe(true);
      expect(datamodel.Book.attribute_details.imprint.proxy).toEqual(['publisher', 'name']);
      expect(datamodel.Book.relations.siblings.proxy).toEqual(['author', 'books']);
      expect(datamodel.Sample.attribute_details.colour).toMatchObject({
        enum: ['red', 'green', 'dark-blue'],
        enum_name: 'colour',
      });
      expect(datamodel.Sample.attribute_details.double_ratio).toEqual({
        wire_name: 'double_ratio',
        type: 'float',
        description: 'Twice the ratio.',
        read_only: true,
      });
    });

    it.runIf(stack === 'ng')('lists a Python enum by the names that rows carry', () => {
      expect(datamodel.Sample.attribute_details.mood).toMatchObject({
        enum: ['HAPPY', 'SAD'],
        enum_name: 'Mood',
      });
    });

    it.runIf(isJsonApi)('says where links may be removed', () => {
      const flags = (allowed: boolean) => ({
        allow_to_many_replacement: allowed,
        allow_delete_from_to_many_relationships: allowed,
      });
      expect(datamodel).toMatchObject({ Book: flags(true), Tag: flags(false) });
    });

    it('gives type hints', () => {
      expect(datamodel.Calculator.methods).toMatchObject({
        shift: { types: { day: 'date', days: 'int' }, returns: 'date', description: expect.any(String) },
        top_authors: { returns: 'list[Author]' },
        secret: { returns: 'Secret | None' },
      });
    });

    it('passes positional, keyword and extra arguments', async () => {
      const { value } = await call('calculator/1/collect', [1, 2, 3], { kwargs: { extra: true } });
      expect(value).toEqual({ first: 1, second: 2, args: [3], kwargs: { extra: true } });
    });

    it.each([
      tagged('date', [2020, 2, 29]),
      tagged('datetime', [[2020, 1, 2, 3, 4, 5], null]),
      tagged('datetime', [[2020, 1, 2, 3, 4, 5, 678], 'UTC']),
      tagged('datetime', [[2020, 1, 2, 3, 4, 5], 'Etc/GMT-2']),
      tagged('datetime', [[2020, 7, 2, 3, 4, 5], 'Europe/Brussels']),
      tagged('set', [1, 2]),
      tagged('Decimal', '12345678901234567890.10'),
      { __cereal_lazer_class__: 'Author' },
    ])('round-trips %j', async (value) => {
      expect(await calculate('echo', value)).toEqual(value);
    });

    it('keeps the instant of an offset that has no zone name', async () => {
      const echoed = await calculate('echo', tagged('datetime', [[2020, 1, 2, 12, 0, 0], 'UTC+05:30']));
      expect(dataOf(echoed)).toEqual([[2020, 1, 2, 6, 30, 0], 'UTC']);
    });

    it('takes integer map keys and returns 64-bit integers', async () => {
      // {"args": [{1: 2}]}, which a JavaScript object cannot express.
      const payload = `81${toHex('args')}91810102`;
      const { value } = await send(`${lab.url}/api/method/calculator/1/describe`, { payload });
      expect(value.repr).toBe('{1: 2}');
      expect(await calculate('sample', 'big_int')).toBe(2n ** 63n - 1n);
    });

    it('takes rows by key, whatever the key', async () => {
      expect(dataOf(await calculate('echo', tagged('City', { city_no: 0 })))).toEqual({
        city_no: 0,
        name: 'alpha',
        country_code: 'BE',
      });
      expect(dataOf(await calculate('echo', tagged('Country', { code: 'a/b' }))).code).toBe('a/b');
      const id = '11111111-aaaa-4bbb-8ccc-111111111111';
      expect(dataOf(await calculate('echo', tagged('Token', { id }))).id).toBe(id);
      const ledger = dataOf(await calculate('echo', tagged('Ledger', { id: '9007199254740993' })));
      expect(ledger).toMatchObject({ id: 9007199254740993n, total: '12345678901.2345' });
      expect((await call('calculator/0/add', [1])).value).toBe(2);
    });

    it('returns rows without their excluded columns', async () => {
      const row = dataOf(await calculate('sample', 'author'));
      expect(Object.keys(row).sort()).toEqual(['age', 'born', 'id', 'manager_id', 'name']);
    });

    it('runs the read preprocessors of the row that is called', async () => {
      const reveal = (key: number, role: string) => call(`secret/${key}/reveal`, [], { role });
      expect(await reveal(3, '')).toMatchObject({ status: 401, body: { message: 'Sign in first' } });
      expect((await reveal(3, 'standard')).status).toBe(403);
      expect(await reveal(3, 'developer')).toEqual(await reveal(999, 'admin'));
      expect((await reveal(1, 'developer')).value).toBe('secret 1');
      expect((await reveal(3, 'admin')).value).toBe('secret 3');
    });

    it.each([
      [403, tagged('Memo', { id: 1 })],
      [200, tagged('Memo', { id: 2 })],
      [403, tagged('Inbox', { id: 1 })],
      [404, tagged('Secret', { id: 3 })],
      [404, tagged('Author', { id: 999 })],
      [400, tagged('Author', { name: 'no key' })],
    ])('answers %i to the row argument %j', async (status, row) => {
      expect((await call('calculator/1/describe', [[row]], { role: 'developer' })).status).toBe(status);
    });

    it('returns only the key of a row that the caller may not read', async () => {
      const secretFor = async (role: string) =>
        dataOf((await call('calculator/1/secret', [3], { role })).value);
      expect(await secretFor('developer')).toEqual({ id: 3 });
      expect((await secretFor('admin')).title).toBe('secret 3');
    });

    it.each(['999', 'abc', '9'.repeat(30)])('answers {} for the missing row %s', async (key) => {
      expect(await call(`calculator/${key}/add`, [1])).toEqual({ status: 200, body: {} });
    });

    it('reports exceptions', async () => {
      expect(await call('calculator/1/fail', ['no'])).toEqual({
        status: 500,
        body: { message: 'ValueError: no' },
      });
      expect((await property('broken')).body.message).toBe('RuntimeError: this property is broken');
      expect((await call('calculator/1/sample', ['unregistered'])).body.message).toMatch(
        /Point.*register_class/,
      );
    });

    it.each([
      undefined,
      'not hex',
      '92',
      toHex([1]),
      toHex({ args: 1 }),
      toHex({ args: [tagged('date', [2020, 13, 1])] }),
      toHex({ args: [tagged('datetime', [[2020, 1, 1], 'No/Where'])] }),
      toHex({ args: [tagged('Decimal', 'much')] }),
    ])('refuses the payload %s', async (payload) => {
      const { status, body } = await send(`${lab.url}/api/method/calculator/1/echo`, { payload });
      expect([status, body.message]).toEqual([400, expect.stringContaining('payload')]);
    });

    it('keeps only the changes that a method commits', async () => {
      const stored = async () => (await lab.sql('SELECT name FROM calculator WHERE id = 2'))[0]?.name;
      await call('calculator/2/set_without_commit', ['lost']);
      expect(await stored()).toBeNull();
      await call('calculator/2/set_and_commit', ['kept']);
      expect(await stored()).toBe('kept');
    });

    it('reads properties, and sets those that have a setter', async () => {
      expect((await property('knob', toHex('grad'))).body).toEqual({ message: 'success' });
      expect((await property('knob')).value).toBe('grad');
      expect((await property('upper_name', toHex('X'))).status).toBe(405);
    });

    it.runIf(STACKS.includes('classic'))('works with flask-restless-client', async () => {
      const python = await ensurePythonEnv('classic');
      const { stdout } = await promisify(execFile)(python, [join(APPS, 'python_client.py'), lab.url]);
      expect(JSON.parse(stdout)).toEqual({
        round_trips: [true, true, true, true, true],
        sum: 5,
        offset: '2020-06-01T12:00:00+02:00',
        picked: ['Author', 2],
        upper_name: 'CASIO',
      });
      expect(await lab.sql('SELECT setting FROM calculator WHERE id = 1')).toEqual([{ setting: 'rad' }]);
    });
  });

  // What follows is about JSON:API. The tests in python/ have 0.17's peculiarities.
  if (!isJsonApi) return;

  describe('with awkward models', () => {
    let datamodel: Json;
    beforeAll(async () => {
      const traps = await startTestBackend(stack, 'traps');
      datamodel = (await send(`${traps.url}/api/flask-restless-datamodel`).finally(traps.stop)).body;
    });

    it('gives the name that rows use for a renamed column', () => {
      expect(datamodel.Ambiguous.attribute_details).toMatchObject({
        Port: { wire_name: 'left' },
        Starboard: { wire_name: 'right' },
      });
      expect(datamodel.Cased).toMatchObject({
        pk_name: 'cased_id',
        attribute_details: { CasedId: { wire_name: 'cased_id' } },
      });
    });

    it('lists only what the server can deliver', () => {
      expect(Object.keys(datamodel.HiddenKey.attributes)).toEqual(['id', 'name']);
      expect(Object.keys(datamodel.Egg.attributes)).toEqual(['id', 'name']);
      expect(Object.keys(datamodel.Orphaned.attributes)).toEqual(['id', 'name']);
      expect('type' in datamodel.Typed.attributes).toBe(stack === 'beta');
    });

    it('names the columns of a link to a non-key column where the linkage holds their value', () => {
      const { local_column, remote_column } = datamodel.Price.relations.currency;
      expect({ local_column, remote_column }).toEqual(
        stack === 'ng' ? { local_column: 'currency_number', remote_column: 'number' } : {},
      );
    });

    it('marks composite keys, prefixes and additional attributes', () => {
      expect(datamodel).toMatchObject({
        Composite: { composite_key: true },
        Versioned: { url_prefix: '/v2' },
      });
      expect(datamodel.Decorated.attribute_details.shout).toMatchObject({
        type: 'string',
        read_only: true,
        queryable: false,
      });
      expect(datamodel.Pet.attribute_details.owner_name.proxy).toBeUndefined();
    });
  });

  it.runIf(stack === 'ng')('dumps an unregistered object when asked to', async () => {
    const lab = await startTestBackend(stack, 'lab', { env: { LAB_NAIVE: '1' } });
    const call = callerOf(() => `${lab.url}/api`);
    const { value } = await call('calculator/1/sample', ['unregistered']).finally(lab.stop);
    expect(dataOf(value)).toEqual({
      class_name: 'Point',
      attributes: { x: toHex(3), y: toHex(4) },
      callable: ['length'],
      raisers: { angle: ['no angle', 'ArithmeticError'] },
    });
  });

  describe('with every option set', () => {
    let zoo: Backend;
    let datamodel: Json;
    const call = callerOf(() => `${zoo.url}/meta`);
    const nickname = async (key: unknown) =>
      (await send(`${zoo.url}/meta/property/keepers/${key}/nickname`)).value;

    beforeAll(async () => {
      zoo = await startBackend({ stack, app: join(APPS, 'companion_options.py') });
      datamodel = (await send(`${zoo.url}/meta/flask-restless-datamodel`)).body;
    });
    afterAll(() => zoo?.stop());

    it('exposes only what is marked or listed', async () => {
      expect(datamodel.FlaskRestlessDatamodel.rpc_prefix).toBe('/meta');
      expect(datamodel.Keeper.properties).toEqual({ nickname: true });
      expect(datamodel.Keeper.methods).not.toHaveProperty('unmarked');
      expect((await call('keepers/1/unmarked')).status).toBe(404);
      expect((await call('dog/2/sound')).value).toBe('dog');
    });

    it('does not list a proxy that reaches an excluded column', () => {
      expect(Object.keys(datamodel.Animal.attributes)).toEqual(['id', 'kind', 'keeper_id', 'keeper_name']);
    });

    it('describes decorated types, Python-only hybrids and view-only relations', () => {
      expect(datamodel.Keeper.attributes.name).toBe('trimmed');
      expect(datamodel.Keeper.attribute_details).toMatchObject({
        name: { type: 'string' },
        name_length: { type: 'integer', queryable: false },
      });
      expect(datamodel.Animal.relations.minder.read_only).toBe(true);
    });

    it('describes inheritance at every depth', () => {
      expect(['Animal', 'Dog', 'Puppy'].map((name) => datamodel[name].polymorphic)).toEqual([
        { on: 'kind', identity: 'animal', identities: { dog: 'Dog', puppy: 'Puppy' } },
        { parent: 'Animal', identity: 'dog' },
        { parent: 'Dog', identity: 'puppy' },
      ]);
    });

    it('writes hints in its small grammar', () => {
      expect(datamodel.Keeper.methods.hinted).toMatchObject({
        args: ['a', 'b', 'c', 'd'],
        kwargs: ['e', 'f'],
        positional_only: ['a'],
        keyword_only: ['e', 'f'],
        types: { a: 'list[set[int]]', b: 'date | None', c: 'Any', d: 'Any', e: 'Any', f: 'list[Any]' },
        returns: 'None',
      });
    });

    it("runs a subclass's preprocessors when its row is called through the parent", async () => {
      expect((await call('animal/3/sound')).status).toBe(403);
    });

    it('uses the key that a preprocessor substitutes', async () => {
      expect(await nickname('me')).toBe('one');
    });

    it("commits on return, unless the method raises, under the model's name too", async () => {
      await call('keeper/2/rename', ['kept']);
      await call('keepers/2/rename_then_fail', ['lost']);
      expect(await nickname(2)).toBe('kept');
    });

    it('reports a failed commit without its SQL', async () => {
      const { status, body } = await call('keepers/3/take_key', [2]);
      expect([status, body.message]).toEqual([500, 'IntegrityError: the database refused the statement']);
    });

    it('never dumps a row of a model that has no API', async () => {
      expect((await call('keepers/1/ticket')).body.message).toMatch(/Ticket has no API/);
    });
  });
});
