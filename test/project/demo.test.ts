import { describe, expect, test } from 'vitest';
import config from '../../examples/demo/gateway.config.js';
import { STACKS } from '../support/backend.ts';
import { type Json, useRig } from '../support/gateway.ts';

describe('the demo', () => {
  const rigs = STACKS.map((stack) => useRig(stack, 'demo', { config, resets: true }));

  test.each(STACKS.map((stack, index) => [stack, rigs[index]] as const))(
    'on %s saves two people and three computers, and calls a method with dates',
    async (_stack, rig) => {
      const { save } = await rig.data(`mutation { save(input: {
      computers: [{data: {name: "c1", owner: {ref: "b"}}}, {data: {name: "c2", owner: {ref: "a"}}}, {data: {name: "c3", owner: {ref: "b"}}}]
      people: [{ref: "a", data: {name: "A", birthDate: "2000-02-29"}}, {ref: "b", data: {name: "B"}}]
    }) { people { id } computers { ownerName } } }`);
      expect(save.computers.map(({ ownerName }: Json) => ownerName)).toEqual(['B', 'A', 'B']);
      expect(
        await rig.backend.sql(
          "SELECT c.name, p.name AS owner FROM computer c JOIN person p ON p.id = c.owner_id WHERE c.name LIKE 'c_' ORDER BY c.name",
        ),
      ).toEqual([
        { name: 'c1', owner: 'B' },
        { name: 'c2', owner: 'A' },
        { name: 'c3', owner: 'B' },
      ]);
      expect(
        await rig.data(
          'mutation ($id: ID!) { personNextBirthday(id: $id, after: "2023-06-01") }',
          save.people[0],
        ),
      ).toEqual({ personNextBirthday: '2024-02-29' });
    },
  );
});
