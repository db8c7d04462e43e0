import { describe, expect, test } from 'vitest';
import { ON_SQLITE, STACKS } from '../support/backend.ts';
import { as, ids, type Json, useRig } from '../support/gateway.ts';
import { faults } from '../support/proxy.ts';

const keys = (...numbers: number[]) => numbers.map((id) => ({ id: String(id) }));

describe.each(STACKS.filter((stack) => stack !== 'beta'))('checked replies on %s', (stack) => {
  const rig = useRig(stack, 'quirks', { config: { trustEmbedded: [] } });

  test('a well-behaved server is probed once for each caller, and not where rows prove enough', async () => {
    const callsFor = async (query: string, caller: string) => {
      rig.proxy.clear();
      await rig.data(query, {}, as(caller));
      return rig.proxy.calls.length;
    };
    await callsFor('{ ordinaries(filter: {shelf: {eq: 0}}) { id } }', 'first');
    expect(await callsFor('{ ordinaries(limit: 3) { id } }', 'ann')).toBe(1);
    expect(
      await callsFor('{ ordinaries(filter: {shelf: {eq: 1}}, orderBy: {id: DESC}) { shelf } }', 'ann'),
    ).toBe(1);

    // The three rows tie, so two probes are for the order as such, and two for the sort by this column.
    const top = '{ ordinaries(orderBy: {shelf: DESC}, limit: 3) { id } }';
    expect([await callsFor(top, 'ann'), await callsFor(top, 'ann'), await callsFor(top, 'bob')]).toEqual([
      5, 1, 5,
    ]);
  });

  test('a page that is in order is still not trusted under a forced sort', async () => {
    expect(await rig.data('{ pinneds(limit: 3) { id } lastPinned { id } firstPinned { id } }')).toEqual({
      pinneds: keys(1, 2, 3),
      lastPinned: { id: '23' },
      firstPinned: { id: '1' },
    });
    // Eight rows are pinned above the row with the lowest key.
    expect(await rig.data('{ pinneds(offset: 8, limit: 1) { id } }')).toEqual({ pinneds: keys(9) });
  });

  test.runIf(stack === 'classic')(
    'a limit that a preprocessor lowers ends no list and no count',
    async () => {
      const { cappeds, cappedsCount } = await rig.data('{ cappeds(offset: 2) { id } cappedsCount }');
      expect([ids(cappeds), cappedsCount]).toEqual([
        ids(await rig.backend.sql('SELECT id FROM capped WHERE id > 2 ORDER BY id')),
        23,
      ]);
    },
  );

  test('filters that a preprocessor takes out for one column are applied by the gateway', async () => {
    const filter = 'filter: {id: {lt: 9}, shelf: {eq: 1}}';
    expect(await rig.data(`{ strippeds(${filter}) { id } strippedsCount(${filter}) }`)).toEqual({
      strippeds: keys(1, 4, 7),
      strippedsCount: 3,
    });
  });

  test('an ignored filter is made up for in a read, within the scope, and refused before a write', async () => {
    expect(
      await rig.data('{ assignedsCount(filter: {shelf: {lt: 2}}) hidden: assigned(id: 3) { id } }'),
    ).toEqual({
      assignedsCount: 8,
      hidden: null,
    });
    expect(await rig.error('mutation { deleteAssigneds(filter: {shelf: {gt: 0}}) }')).toMatchObject({
      code: 'UPSTREAM_ERROR',
      message: expect.stringMatching(/preprocessor probably assigns.*append/),
    });
    expect(rig.proxy.writes()).toEqual([]);
  });

  test('a hook that turns the probes down costs no answer', async () => {
    const filter = 'filter: {shelf: {eq: 2}}';
    expect(await rig.data(`{ demandings(${filter}, limit: 2) { id } demandingsCount(${filter}) }`)).toEqual({
      demandings: keys(2, 5),
      demandingsCount: 8,
    });
  });

  test('a postprocessor that fails on a flag is not asked again without it', async () => {
    expect(await rig.run('{ fragiles { id } }')).toMatchObject({
      data: { fragiles: null },
      errors: [{ extensions: { code: 'UPSTREAM_ERROR' } }],
    });
  });

  test('a web server that hangs up on a long line is sent shorter ones', async () => {
    rig.proxy.inject(({ rawUrl }) => rawUrl.length > 3000, faults.reset);
    const odd = Array.from({ length: 800 }, (_, index) => 2 * index + 1);
    expect(await rig.data(`{ ordinariesCount(filter: {id: {in: [${odd}]}}) }`, {}, as('verbose'))).toEqual({
      ordinariesCount: 12,
    });
  });

  test('a collection that answers 405 still gives rows by id', async () => {
    expect(await rig.data('{ unlisted(id: 5) { shelf } }')).toEqual({ unlisted: { shelf: 2 } });
  });

  test("the reason on Flask's own error page is kept", async () => {
    expect((await rig.error('{ fenceds { id } }')).message).toContain('The "CSRF" token is missing.');
  });

  test.skipIf(!ON_SQLITE)('keys that the collation takes for equal name the same row', async () => {
    await rig.backend.sql("INSERT INTO flight VALUES (1, 'ams'), (2, 'AMS'), (3, 'BRU')");
    const { flights } = await rig.data('{ flights { airport { id } } }');
    expect(flights.map(({ airport }: Json) => airport.id)).toEqual(['AMS', 'AMS', 'Bru']);
    expect(await rig.data('{ a: airport(id: "bru") { id } b: airport(id: "brú") { id } }')).toEqual({
      a: { id: 'Bru' },
      b: null,
    });
  });

  test.runIf(stack === 'classic')('a relation that a postprocessor turns into keys is followed', async () => {
    expect(await rig.data('{ crews { sailors { id } } }')).toEqual({
      crews: [{ sailors: keys(2) }, { sailors: keys(1, 3) }],
    });
  });

  test.runIf(stack === 'classic')(
    "a single read goes to the row's own URL, or names the setting",
    async () => {
      const query = '{ crew(id: 1) { id badge } }';
      const unaware = await rig.another({ models: { Crew: { singleReads: true } } });
      expect((await unaware.error(query)).message).toContain('models.Crew.urlKey');
      const aware = await rig.another({ models: { Crew: { singleReads: true, urlKey: 'badge' } } });
      expect(await aware.data(query)).toEqual({ crew: { id: '1', badge: 2 } });
      expect(rig.proxy.calls.at(-1)?.url).toBe('/api/crew/2');
    },
  );
});
