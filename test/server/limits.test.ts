import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { type Result, useRig } from '../support/gateway.ts';
import { startServe } from '../support/serve.ts';

const times = (count: number, make: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => make(index)).join(' ');
const nest = (depth: number, open: string, core: string, close: string) =>
  open.repeat(depth) + core + close.repeat(depth);
const json = (query: string, variables = '{}') =>
  `{"query": ${JSON.stringify(query)}, "variables": ${variables}}`;
const cycle = (leaf: string) => `teams { members { teams { members { teams { members { ${leaf} } } } } } }`;

/** Request bodies, each with the limit that must stop it. They run on the demo, with the default limits. */
const OVER_LIMIT: [name: string, setting: string, body: string][] = [
  ['a large body', 'bodyBytes', json(`{ __typename } #${'x'.repeat(1_100_000)}`)],
  ['a deep query', 'depth', json(`{ people { ${nest(12, 'manager {', 'id', '}')} } }`)],
  [
    'depth through fragments',
    'depth',
    json(
      `{ people { ...f0 } } ${times(13, (n) => `fragment f${n} on Person { manager { ${n < 12 ? `...f${n + 1}` : 'id'} } }`)}`,
    ),
  ],
  ['a query that overflows the parser', 'depth', json(nest(200_000, '{a', '', '}'))],
  ['many aliases', 'fields', json(`{ ${times(30_000, (n) => `a${n}: peopleCount`)} }`)],
  ['one field repeated', 'fields', json(`{ people { ${'id '.repeat(300_000)} } }`)],
  [
    'fragments that double',
    'fields',
    json(
      `{ ...f0 } ${times(40, (n) => `fragment f${n} on Query { ${n < 39 ? `...f${n + 1} ...f${n + 1}` : '__typename'} }`)}`,
    ),
  ],
  ['many directives', 'fields', json(`{ __typename ${'@skip(if: true) '.repeat(50_000)} }`)],
  ['many variables', 'fields', json(`query (${times(50_000, (n) => `$v${n}: Int`)}) { __typename }`)],
  [
    'repeated introspection',
    'responseObjects',
    json(`{ __schema { ${times(200, (n) => `t${n}: types { fields { name } }`)} } }`),
  ],
  ['a deep filter', 'filterDepth', json(`{ people(filter: ${nest(21, '{not:', '{}', '}')}) { id } }`)],
  [
    'a deep variable',
    'inputDepth',
    json(
      'query ($f: PersonFilter) { people(filter: $f) { id } }',
      `{"f": ${nest(100_000, '{"not":', '{}', '}')}}`,
    ),
  ],
  [
    'a variable used many times',
    'bodyBytes',
    json(
      `query ($f: PersonFilter!) { people(filter: {and: [${'$f '.repeat(5000)}]}) { id } }`,
      `{"f": {"name": {"in": [${'"x",'.repeat(50_000)}"x"]}}}`,
    ),
  ],
  [
    'a filter of very many conditions',
    'upstreamReads',
    json(
      'query ($f: PersonFilter) { people(filter: $f) { id } }',
      `{"f": {"or": [${times(35_000, (n) => `{"name":{"eq":"${n}"}},`)}{"or":[]}]}}`,
    ),
  ],
  ['a large limit', 'listRows', json('{ people(limit: 10001) { id } }')],
  ['a cyclic query', 'responseObjects', json(`{ ${cycle('id')} }`)],
  ['a cyclic query with aliases', 'responseBytes', json(`{ ${cycle(times(900, (n) => `a${n}: name`))} }`)],
  ['a cyclic query with long aliases', 'responseBytes', json(`{ ${cycle(`${'a'.repeat(500_000)}: id`)} }`)],
  [
    'a cyclic query that waits at every row',
    'responseBytes',
    json(`{ teams { members { teams { members { ${times(50, (n) => `a${n}: badge { id }`)} } } } } }`),
  ],
  [
    'a cyclic query that fails at every row',
    'responseBytes',
    json(
      `{ teams { members { teams { members { ${times(20, (n) => `a${n}: reports(limit: -1) { id }`)} } } } } }`,
    ),
  ],
  [
    'a large save',
    'saveRows',
    json(
      'mutation ($t: [TeamSave!]) { save(input: {teams: $t}) { __typename } }',
      `{"t": [${'{},'.repeat(200_000)}{}]}`,
    ),
  ],
  [
    'a large nested create',
    'saveRows',
    json(
      'mutation ($m: [PersonLink!]) { createTeam(input: {members: {add: $m}}) { id } }',
      `{"m": [${'{"create":{}},'.repeat(50_000)}{"create":{}}]}`,
    ),
  ],
  ['a large bulk write', 'saveRows', json('mutation { deleteInstallations(filter: {}, all: true) }')],
];

const settingsIn = ({ errors = [] }: Result) => [
  ...new Set(errors.map(({ extensions }) => `${extensions.code} ${extensions.setting}`)),
];

describe.each(STACKS.filter((stack) => stack !== 'beta'))('limits on %s', (stack) => {
  const rig = useRig(stack, 'demo');

  // Most of these inputs never reach the upstream, so one stack is enough.
  test.runIf(stack === STACKS[0])(
    'each over-limit input is refused by name with the heap capped at 256 MiB, and the next request is served',
    async () => {
      const server = await startServe(['--upstream', rig.proxy.url], {
        nodeFlags: ['--max-old-space-size=256'],
      });
      const durations: Record<string, number> = {};
      for (const [name, setting, body] of OVER_LIMIT) {
        const started = performance.now();
        const response = await fetch(server.url, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body,
        });
        expect.soft(settingsIn(await response.json()), name).toEqual([`LIMIT_EXCEEDED limits.${setting}`]);
        durations[name] = Math.round(performance.now() - started);
        expect(await server.data('{ team(id: 1) { id } }'), name).toEqual({ team: { id: '1' } });
      }
      expect(rig.proxy.writes()).toEqual([]);
      if (process.env.TEST_TIMINGS) console.log(stack, durations);
    },
    240_000,
  );

  test('a body with no declared length is cut off too', async () => {
    const server = await startServe(['--upstream', rig.backend.url]);
    const body = new Blob([json(`{ __typename } #${'x'.repeat(1_100_000)}`)]).stream();
    const response = await fetch(server.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
      duplex: 'half',
    } as RequestInit);
    expect([response.status, settingsIn(await response.json())]).toEqual([
      413,
      ['LIMIT_EXCEEDED limits.bodyBytes'],
    ]);
  });

  test.each([
    '{ computers { id } }',
    '{ computersAggregate { sum { price } } }',
    '{ people(limit: 1, filter: {computers: {none: {}}}) { id } }',
  ])('a list over the row limit is refused before it is read: %s', async (query) => {
    const gateway = await rig.another({ limits: { listRows: 200 } });
    expect(await gateway.error(query)).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      setting: 'limits.listRows',
      limit: 200,
    });
    expect(rig.proxy.calls.length).toBeLessThanOrEqual(3);
  });

  test('a list of exactly the row limit is served', async () => {
    const gateway = await rig.another({ limits: { listRows: 200 } });
    expect((await gateway.data('{ computers(filter: {id: {lte: 200}}) { id } }')).computers).toHaveLength(
      200,
    );
    expect(await gateway.error('{ computers(filter: {id: {lte: 201}}) { id } }')).toMatchObject({
      setting: 'limits.listRows',
    });
  });

  test('reads and bytes are bounded for an operation', async () => {
    const few = await rig.another({ limits: { upstreamReads: 5 } });
    expect(await few.error('{ people(limit: 50) { initials } }')).toMatchObject({
      setting: 'limits.upstreamReads',
    });
    expect(rig.proxy.calls.length).toBeLessThanOrEqual(5);
    const small = await rig.another({ limits: { upstreamBytes: 1000 } });
    expect(await small.error('{ people(limit: 50) { name } }')).toMatchObject({
      setting: 'limits.upstreamBytes',
    });
  });
});
