import { describe, expect, test } from 'vitest';
import { STACKS } from '../support/backend.ts';
import { useRig } from '../support/gateway.ts';

describe.each(STACKS.filter((stack) => stack !== 'beta'))('RPC with unusual keys on %s', (stack) => {
  const rig = useRig(stack, 'rpc_keys', { way: 'inside' });

  test.each([{}, { direct: false }, { relay: true }])(
    'reaches exactly the row named, with %j',
    async (config) => {
      const { data } = await rig.another(config);
      const { shifts, rooms } = await data(
        '{ shifts(orderBy: {day: ASC}) { id shout } rooms(orderBy: {note: ASC}) { id } }',
      );
      expect(shifts).toMatchObject([{ shout: 'EARLY' }, { shout: 'LATE' }]);
      const ids = { early: shifts[0].id, late: shifts[1].id, room: rooms[0].id };
      expect(
        await data(
          `mutation ($early: ID!, $late: ID!, $room: ID!) {
          roomDescribe(id: $room)
          shiftPick(id: $late, other: $early, room: $room) { id note }
        }`,
          ids,
        ),
      ).toEqual({
        roomDescribe: 'first',
        shiftPick: [
          { id: ids.early, note: 'early' },
          { id: ids.late, note: 'late' },
        ],
      });
    },
  );
});
