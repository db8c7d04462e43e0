import { describe, expect, test } from 'vitest';
import { useRig } from '../support/gateway.ts';
import { SETUPS } from '../support/ways.ts';
import { columnOf } from './support.ts';

const LATE = { 'x-trick': 'late' };

describe.each(SETUPS.filter(([stack]) => stack !== 'beta'))('hard writes on %s from %s', (stack, way) => {
  const rig = useRig(stack, 'writes', { way, resets: true, config: { forwardHeaders: ['x-trick'] } });
  const column = (text: string) => columnOf(rig, text);
  const failingSave = (input: string) =>
    rig.error(
      `mutation { save(input: {${input}, routes: [{data: {}}], stops: [{data: {name: "stop1", routeId: 1}}]}) { __typename } }`,
    );

  // Only the companion tells of cascades and positions.
  describe.runIf(stack !== 'classic' || way === 'inside')('a list that is ordered and owns its rows', () => {
    const edit = (id: number, links: string) =>
      `mutation { updateRoute(id: ${id}, input: {stops: {${links}}}) { id } }`;
    const stops = (route: number) =>
      column(`SELECT name || ' ' || place FROM stop WHERE route_id = ${route} ORDER BY place`);

    test('numbers what is added, from either side', async () => {
      await rig.data(edit(1, 'add: [{create: {name: "x"}}, {id: 1}]'));
      await rig.data('mutation { createStop(input: {name: "y", routeId: 1}) { id } }');
      await rig.data(edit(2, 'add: [{id: 3}, {id: 2}]'));
      expect([await stops(1), await stops(2)]).toEqual([
        ['stop1 0', 'x 3', 'y 4'],
        ['stop3 0', 'stop2 1'],
      ]);
    });

    test('takes the order of `set`, and deletes the rows that are left out', async () => {
      await rig.data(edit(1, 'set: [{id: 3}, {create: {name: "x"}}, {id: 1}]'));
      expect(await stops(1)).toEqual(['stop3 0', 'x 1', 'stop1 2']);
      expect(await column("SELECT id FROM stop WHERE name = 'stop2'")).toEqual([]);
    });

    test("deletes no orphan that the orphan's own guard keeps", async () => {
      expect(await rig.error(edit(1, 'remove: [3]'))).toMatchObject({ code: 'FORBIDDEN' });
      expect(await stops(1)).toHaveLength(3);
    });
  });

  test.each(['updateRoute(id: 1, input: {notes: {remove: [1]}})', 'updateNote(id: 1, input: {route: null})'])(
    'an orphan that can do without its parent stays: %s',
    async (field) => {
      await rig.data(`mutation { ${field} { id } }`);
      expect(await column('SELECT route_id FROM note ORDER BY id')).toEqual([null, null]);
    },
  );

  test('a failure after a row was adopted does not delete it as an orphan', async () => {
    expect((await failingSave('notes: [{id: 2, data: {route: {create: {}}}}]')).save.kept).toEqual([]);
    expect(await column('SELECT route_id FROM note ORDER BY id')).toEqual([1, null]);
  });

  test.each(['"new text"', 'null'])(
    'a failure never stores a mask, though %s reads back as it was sent',
    async (secret) => {
      const { save } = await failingSave(`letters: [{id: 1, data: {address: "second", secret: ${secret}}}]`);
      expect(save.kept).toMatchObject(way === 'inside' ? [] : [{ model: 'Letter', fields: ['secret'] }]);
      expect(await rig.backend.sql('SELECT address, secret FROM letter')).toEqual([
        { address: 'first', secret: way === 'inside' ? 'old text' : JSON.parse(secret) },
      ]);
    },
  );

  test.each([
    'createLetter(input: {address: "second"}) { id }',
    'updateLetter(id: 1, input: {address: "second"}) { id }',
    'deleteLetter(id: 1)',
  ])("a postprocessor's refusal is clean only if nothing was written: %s", async (field) => {
    const { code, save } = await rig.error(`mutation { ${field} }`, {}, LATE);
    const isUnchanged = String(await column('SELECT address FROM letter')) === 'first';
    expect([code, save.kept.length]).toEqual(['VALIDATION_FAILED', isUnchanged ? 0 : 1]);
    // NG runs the postprocessors of a create or an update before it commits.
    expect(isUnchanged).toBe(way === 'inside' || (stack === 'ng' && !field.startsWith('delete')));
  });
});
