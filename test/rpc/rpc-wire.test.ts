import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Decoder } from '../../src/rpc/decode.ts';
import { Encoder } from '../../src/rpc/encode.ts';
import { createRegistry } from '../../src/rpc/registry.ts';
import { fromPayload, toPayload } from '../../src/rpc/wire.ts';

const registry = createRegistry({ models: new Map(), withheld: new Set() }, []);
const decoder = new Decoder(registry, () => true);
const decode = (hex: string) => decoder.decode(fromPayload(hex));
const pack = (value: unknown) => toPayload(new Encoder(registry).encode(value));
const instance = (name: string, data: unknown) =>
  toPayload(new Map([['__cereal_lazer_instance__', [name, new Encoder(registry).encode(data)]]]));
const options = { seed: 20_264, numRuns: 2000 };

const payloads = fc.oneof(
  fc
    .jsonValue({ maxDepth: 3 })
    .filter((value) => !JSON.stringify(value).includes('"_'))
    .map(pack),
  fc
    .tuple(
      fc.constantFrom('date', 'datetime', 'set', 'Other'),
      fc.array(fc.oneof(fc.nat(30), fc.array(fc.nat(30)), fc.string())),
    )
    .map(([name, data]) => instance(name, data)),
);

test('every truncated payload is refused', () => {
  fc.assert(
    fc.property(payloads, fc.nat(), (hex, cut) => {
      expect(() => decode(hex)).not.toThrow();
      expect(() => decode(hex.slice(0, cut % hex.length))).toThrow();
    }),
    options,
  );
});

test('a malformed payload throws an ordinary error or decodes to JSON', () => {
  const corrupted = fc
    .tuple(payloads, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 }))
    .map(([hex, edits]) => {
      const bytes = Buffer.from(hex, 'hex');
      for (const [place, byte] of edits) bytes[place % bytes.length] = byte;
      return bytes.toString('hex');
    });
  const outcomes = { thrown: 0, decoded: 0 };
  fc.assert(
    fc.property(
      fc.oneof(
        corrupted,
        fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('hex')),
      ),
      (hex) => {
        let value: unknown;
        try {
          value = decode(hex);
        } catch (error) {
          outcomes.thrown++;
          return error instanceof Error;
        }
        outcomes.decoded++;
        return typeof JSON.stringify(value) === 'string';
      },
    ),
    options,
  );
  expect(Math.min(outcomes.thrown, outcomes.decoded)).toBeGreaterThan(100);
});

test.each([
  ['a list that claims four billion items', 'ddffffffff'],
  ['nesting without end', `${'91'.repeat(100_000)}c0`],
  ['trailing bytes', 'c0c0'],
  ['text that is not hex', 'c0zz'],
])('%s is refused', (_name, hex) => {
  expect(() => decode(hex)).toThrow(/length|nested|byte|hex/);
});

test.each([
  ['UTC-03:30', '2020-10-25T02:30:00-03:30'],
  ['pytz.FixedOffset(90)', '2020-10-25T02:30:00+01:30'],
  ['tzoffset(None, -7200)', '2020-10-25T02:30:00-02:00'],
  ['tzutc()', '2020-10-25T02:30:00+00:00'],
  ['Europe/Brussels', '2020-10-25T02:30:00+02:00'],
  ["tzfile('/usr/share/zoneinfo/Asia/Tokyo')", '2020-10-25T02:30:00+09:00'],
  ['tzlocal()', [[2020, 10, 25, 2, 30, 0], 'tzlocal()']],
])('the zone %s reads as %j', (zone, expected) => {
  expect(decode(instance('datetime', [[2020, 10, 25, 2, 30, 0], zone]))).toEqual({
    _type: 'datetime',
    _value: expected,
  });
});
