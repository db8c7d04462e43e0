import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { as, useRig } from '../support/gateway.ts';
import { labConfig } from '../support/lab.ts';
import { type Call, faults } from '../support/proxy.ts';
import { SETUPS } from '../support/ways.ts';

const tag = (_type: string, _value: unknown) => ({ _type, _value });
const isMethodCall = ({ url }: Call) => url.startsWith('/api/method/');

describe.each(SETUPS)('RPC on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'lab', { way, config: labConfig, resets: true, env: { LAB_NAIVE: '1' } });
  const call = async (field: string, variables?: Record<string, unknown>, headers?: Record<string, string>) =>
    (
      await rig.data(
        `mutation ${variables ? '($value: Value)' : ''} { result: ${field} }`,
        variables,
        headers,
      )
    ).result;
  const echo = (value: unknown) => call('calculatorEcho(id: 1, value: $value)', { value });
  const inPython = async (value: unknown) =>
    (await call('calculatorDescribe(id: 1, value: $value)', { value })).repr;

  describe('arguments', () => {
    test('are required or optional as in Python', async () => {
      expect([
        await call('calculatorAdd(id: 1, a: 2)'),
        await call('calculatorAdd(id: 1, a: 2, b: 5)'),
      ]).toEqual([3, 7]);
      expect(await rig.error('mutation { calculatorAdd(id: 1, b: 1) }')).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining('requires the argument a'),
      });
      expect(await call('calculatorEcho(id: 0, value: null)')).toBeNull();
    });

    test('take *args and **kwargs', async () => {
      expect(
        await call(
          'calculatorCollect(id: 1, first: 1, second: "s", extraArgs: [3, null], extraKwargs: {k: [4]})',
        ),
      ).toEqual({ first: 1, second: 's', args: [3, null], kwargs: { k: [4] } });
      expect(await call('calculatorCollect(id: 1, first: 1, extraKwargs: {k: 4})')).toEqual({
        first: 1,
        second: 2,
        args: [],
        kwargs: { k: 4 },
      });
    });

    test.each(['extraArgs: [3]', 'extraKwargs: {first: 2}', 'extraKwargs: [1]'])(
      'that would bind to the wrong parameter are refused: %s',
      async (extra) => {
        expect(await rig.error(`mutation { calculatorCollect(id: 1, first: 1, ${extra}) }`)).toMatchObject({
          code: 'BAD_USER_INPUT',
        });
        expect(rig.proxy.calls.filter(isMethodCall)).toEqual([]);
      },
    );

    test.each([
      [tag('date', '2020-01-02'), 'datetime.date(2020, 1, 2)'],
      [tag('datetime', '2020-01-02T03:04:05.000006'), 'datetime.datetime(2020, 1, 2, 3, 4, 5, 6)'],
      [tag('set', [1]), '{1}'],
      [tag('bytes', 'AP8='), "b'\\x00\\xff'"],
      [tag('float', 2), '2.0'],
      [2, '2'],
      [5_000_000_000, '5000000000'],
      [tag('int', '-9223372036854775808'), '-9223372036854775808'],
      [tag('Decimal', '1.10'), "Decimal('1.10')"],
      [tag('dict', [['_type', 1]]), "{'_type': 1}"],
    ])('%j arrives as %s', async (value, repr) => {
      expect(await inPython(value)).toBe(repr);
    });

    test('as literals keep whole floats and long integers', async () => {
      expect((await call('calculatorDescribe(id: 1, value: [2.0, 2, 9223372036854775807])')).repr).toBe(
        '[2.0, 2, 9223372036854775807]',
      );
    });

    // MessagePack 1.0 refuses such keys unless told otherwise, and cereal-lazer does not tell it.
    test.runIf(stack !== 'classic' || way === 'inside')('may have integer keys', async () => {
      expect(await inPython(tag('dict', [[1, 'one']]))).toBe("{1: 'one'}");
    });

    test.each([
      [tag('date', '2020-13-01'), 'not a valid date'],
      [tag('Dat', '2020-01-01'), 'Did you mean "date"'],
      [tag('int', '18446744073709551616'), '64 bits'],
      [tag('bytes', '*'), 'base64'],
      [{ _type: 'date' }, '_value'],
      [{ __cereal_lazer_instance__: ['Secret', { id: 3 }] }, 'reserved'],
    ])('%j is refused before the call', async (value, message) => {
      expect(
        await rig.error('mutation ($value: Value) { calculatorEcho(id: 1, value: $value) }', { value }),
      ).toMatchObject({ code: 'BAD_USER_INPUT', message: expect.stringContaining(message) });
      expect(rig.proxy.calls.filter(isMethodCall)).toEqual([]);
    });
  });

  test.each([
    ['set', tag('set', [1, 2, 3])],
    ['bytes', tag('bytes', 'AAH+/w==')],
    [
      'int_keys',
      tag('dict', [
        [1, 'one'],
        [2, 'two'],
      ]),
    ],
    ['big_int', tag('int', '9223372036854775807')],
    ['whole_float', 2],
    ['date', tag('date', '2020-06-01')],
    ['naive_datetime', tag('datetime', '2020-06-01T12:00:00')],
    ['utc_datetime', tag('datetime', '2020-06-01T12:00:00+00:00')],
    ['offset_datetime', tag('datetime', '2020-06-01T12:00:00+02:00')],
    ['brussels_datetime', tag('datetime', '2020-06-01T12:00:00+02:00')],
    ['class', tag('type', 'Author')],
    ['decimal', tag('Decimal', '12345678901234567890.0123')],
    ['authors', [1, 2, 3].map((id) => tag('Author', id))],
    [
      'unregistered',
      tag('Point', expect.objectContaining({ class_name: 'Point', attributes: { x: 3, y: 4 } })),
    ],
  ])('the result %s is %j', async (name, expected) => {
    expect(await call(`calculatorSample(id: 1, name: "${name}")`)).toEqual(expected);
  });

  test('a class with no serializer in the gateway comes back with its raw data', async () => {
    const bare = await rig.another();
    expect(await bare.data('mutation { calculatorSample(id: 1, name: "decimal") }')).toEqual({
      calculatorSample: tag('Decimal', '12345678901234567890.0123'),
    });
  });

  test('a key named __proto__ is a key like any other', async () => {
    const result = await echo(tag('dict', [['__proto__', { polluted: 1 }]]));
    expect(JSON.stringify(result)).toBe('{"__proto__":{"polluted":1}}');
  });

  test('an offset survives as the same instant', async () => {
    expect(await echo(tag('datetime', '2020-01-01T00:30:00-05:00'))).toEqual(
      tag('datetime', '2020-01-01T00:30:00-05:00'),
    );
    expect(await echo(tag('datetime', '2020-01-01T00:30:00+05:30'))).toEqual(
      tag('datetime', '2019-12-31T19:00:00+00:00'),
    );
  });

  test('generated values round-trip through the real server', async () => {
    const day = fc
      .date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })
      .map((date) => date.toISOString());
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(
          fc.constantFrom(null, true, false),
          fc.maxSafeInteger(),
          fc.double({ noNaN: true, min: -1e9, max: 1e9 }).map((number) => number + 0),
          fc.string({ unit: 'grapheme' }),
          fc.bigInt(2n ** 53n, 2n ** 64n - 1n).map((integer) => tag('int', String(integer))),
          fc.uint8Array().map((bytes) => tag('bytes', Buffer.from(bytes).toString('base64'))),
          day.map((text) => tag('date', text.slice(0, 10))),
          day.map((text) => tag('datetime', text.slice(0, 19))),
          fc.integer({ min: 1, max: 30 }).map((id) => tag('Author', id)),
        ),
        fc.array(tie('value'), { maxLength: 20, size: 'max' }),
        fc.dictionary(fc.stringMatching(/^[a-z]{1,4}$/), tie('value'), { noNullPrototype: true }),
      ),
    }));
    await fc.assert(
      fc.asyncProperty(value, async (sent) => {
        expect(await echo(sent)).toEqual(JSON.parse(JSON.stringify(sent)));
      }),
      { seed: 20_263, numRuns: 60 },
    );
  });

  test('typed signatures take and give plain values and selectable rows', async () => {
    const data = await rig.data(`mutation {
      calculatorShift(id: 1, day: "2020-02-28", days: 2)  calculatorHalf(id: 1, x: 3)
      calculatorPick(id: 1, author: 2) { id manager { id } }  calculatorTopAuthors(id: 1, count: 2) { id }
    }`);
    expect(data).toEqual({
      calculatorShift: '2020-03-01',
      calculatorHalf: 1.5,
      calculatorPick: { id: '2', manager: { id: '1' } },
      calculatorTopAuthors: [{ id: '1' }, { id: '2' }],
    });
  });

  test('a result that does not fit its hint names the setting', async () => {
    const gateway = await rig.another({ models: { Calculator: { methods: { echo: { returns: 'int' } } } } });
    expect(await gateway.error('mutation { calculatorEcho(id: 1, value: "text") }')).toMatchObject({
      code: 'UPSTREAM_ERROR',
      message: expect.stringContaining('models.Calculator.methods.echo.returns'),
    });
  });

  test('a row with key zero is passed as itself', async () => {
    expect(await echo(tag('Calculator', 0))).toEqual(tag('Calculator', 0));
  });

  test('a returned row shows only what was committed', async () => {
    const methods = {
      set_without_commit: { returns: 'Calculator' },
      set_and_commit: { returns: 'Calculator' },
    };
    const gateway = await rig.another({ models: { Calculator: { methods } } });
    expect(
      await gateway.data(
        'mutation { a: calculatorSetWithoutCommit(id: 1, name: "x") { name } b: calculatorSetAndCommit(id: 1, name: "y") { name } }',
      ),
    ).toEqual({ a: { name: 'casio' }, b: { name: 'y' } });
  });

  describe('properties', () => {
    test('are fields, and settable ones are input fields', async () => {
      expect(await rig.data('{ calculators { upperName knob } }')).toEqual({
        calculators: [
          { upperName: 'ZERO', knob: 'off' },
          { upperName: 'CASIO', knob: 'deg' },
          { upperName: null, knob: null },
        ],
      });
      expect(
        await rig.data(
          'mutation { createCalculator(input: {knob: "new"}) { setting } updateCalculator(id: 1, input: {knob: "rad"}) { knob } }',
        ),
      ).toEqual({ createCalculator: { setting: 'new' }, updateCalculator: { knob: 'rad' } });
      expect(
        await rig.error('mutation { updateCalculator(id: 1, input: {upperName: "X"}) { id } }'),
      ).toMatchObject({ code: 'BAD_USER_INPUT' });
    });

    test("are set only if the model's own update guard agrees", async () => {
      expect(
        await rig.error('mutation { updateCalculator(id: 1, input: {knob: "REFUSE"}) { id } }'),
      ).toMatchObject({ message: expect.stringContaining('Refused on request') });

      expect(await rig.backend.sql('SELECT setting FROM calculator WHERE id = 1')).toEqual([
        { setting: 'deg' },
      ]);
    });

    test('that raise fail their own field', async () => {
      expect(await rig.run('{ calculator(id: 1) { name broken } }')).toMatchObject({
        data: { calculator: { name: 'casio', broken: null } },
        errors: [{ extensions: { code: 'METHOD_FAILED' } }],
      });
    });
  });

  describe('guards', () => {
    test.each([
      ['calculatorEcho(id: 99, value: 1)', 'admin', 'NOT_FOUND'],
      ['calculatorPick(id: 1, author: 99) { id }', 'admin', 'NOT_FOUND'],
      ['secretReveal(id: 3)', 'developer', 'NOT_FOUND'],
      ['secretReveal(id: 1)', 'standard', 'FORBIDDEN'],
      ['calculatorEcho(id: 1, value: [{deep: {_type: "Secret", _value: 3}}])', 'developer', 'NOT_FOUND'],
    ])('%s as %s is %s, and is never called', async (field, role, code) => {
      expect(await rig.error(`mutation { ${field} }`, {}, as(role))).toMatchObject({ code });
      expect(rig.proxy.calls.filter(isMethodCall)).toEqual([]);
    });

    test('a returned row is shown only to those who may read it', async () => {
      const both =
        'mutation { typed: calculatorSecret(id: 1, key: 3) { title } plain: calculatorSample(id: 1, name: "secret") }';
      const gateway = await rig.another({ ...labConfig, trustEmbedded: [] });
      expect(await gateway.data(both, {}, as('admin'))).toEqual({
        typed: { title: 'secret 3' },
        plain: tag('Secret', 3),
      });
      expect(await gateway.data(both, {}, as('developer'))).toEqual({ typed: null, plain: null });
      expect(await gateway.run(both, {}, as('standard'))).toMatchObject({
        data: { typed: null, plain: null },
        errors: [{ extensions: { code: 'FORBIDDEN' } }, {}],
      });
    });

    test('a row of a hidden model gives nothing away', async () => {
      const gateway = await rig.another({ models: { Secret: { hidden: true } } });
      expect(
        await gateway.data('mutation { calculatorSample(id: 1, name: "secret") }', {}, as('admin')),
      ).toEqual({ calculatorSample: tag('Secret', null) });
    });
  });

  describe('failures', () => {
    test('an exception is METHOD_FAILED, without any SQL in it', async () => {
      expect(await rig.error('mutation { calculatorFail(id: 1, message: "no good") }')).toMatchObject({
        code: 'METHOD_FAILED',
        message: 'Calculator.fail failed: ValueError: no good',
      });
      expect(
        (await rig.error('mutation { calculatorFail(id: 1, message: "[SQL: SELECT secret]") }')).message,
      ).not.toContain('SELECT');
    });

    test('a row that vanishes just before the call is NOT_FOUND', async () => {
      rig.proxy.inject(isMethodCall, async ({ pass }) => {
        await rig.backend.sql('DELETE FROM calculator WHERE id = 1');
        await pass();
      });
      expect(await rig.error('mutation { calculatorAdd(id: 1, a: 1) }')).toMatchObject({ code: 'NOT_FOUND' });
    });

    test('a lost answer is OUTCOME_UNKNOWN, and the method is not called again', async () => {
      rig.proxy.inject(isMethodCall, faults.after(faults.reset));
      expect(await rig.error('mutation { calculatorAdd(id: 1, a: 1) }')).toMatchObject({
        code: 'OUTCOME_UNKNOWN',
      });
      expect(rig.proxy.calls.filter(isMethodCall)).toHaveLength(1);
    });

    test('a garbled payload is UPSTREAM_ERROR', async () => {
      rig.proxy.inject(isMethodCall, faults.status(200, '{"payload": "dc00"}'));
      expect(await rig.error('mutation { calculatorAdd(id: 1, a: 1) }')).toMatchObject({
        code: 'UPSTREAM_ERROR',
      });
    });
  });
});

describe.each(STACKS)('a server without RPC routes on %s', (stack) => {
  const rig = useRig(stack, 'lab', { env: { LAB_RPC: '0' } });

  test.each(['mutation { calculatorAdd(id: 1, a: 1) }', '{ calculator(id: 1) { knob } }'])(
    'says how to enable them: %s',
    async (query) => {
      expect(await rig.error(query)).toMatchObject({
        code: 'UPSTREAM_ERROR',
        message: expect.stringMatching(/register_rpc_blueprint.*companion.*rpcPrefix/),
      });
    },
  );
});
