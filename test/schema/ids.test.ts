import { describe, expect, test } from 'vitest';
import demoConfig from '../../examples/demo/gateway.config.js';
import { STACKS } from '../support/backend.ts';
import { type Json, useRig } from '../support/gateway.ts';

const globalId = (text: string) => Buffer.from(text).toString('base64url');

// Only the companion tells which columns are NOT NULL.
describe.each(STACKS.filter((stack) => stack === 'ng'))('with relay and strictTypes on %s', (stack) => {
  const rig = useRig(stack, 'demo', { config: { ...demoConfig, relay: true, strictTypes: true } });
  const typeOf = (type: string, field: string) =>
    String((rig.gateway.schema as Json).getType(type).getFields()[field].type);

  test('rows with one key have different ids, and node finds each', async () => {
    const { people, computers } = await rig.data(
      '{ people(limit: 1) { id rowId name } computers(limit: 1) { id rowId vendor } }',
    );
    expect([people[0].rowId, computers[0].rowId]).toEqual(['1', '1']);
    const query = `query ($id: ID!) {
      node(id: $id) { id ... on AnyPerson { rowId name } ... on Computer { rowId vendor } }
    }`;
    for (const row of [people[0], computers[0]]) expect((await rig.data(query, row)).node).toEqual(row);
    expect(await rig.data(query, { id: globalId('Person:999999') })).toEqual({ node: null });
  });

  test('a subclass row has one id through either model', async () => {
    const { firstEngineer } = await rig.data('{ firstEngineer { id } }');
    const found = await rig.data(
      'query ($id: ID!) { person(id: $id) { id } node(id: $id) { __typename } }',
      firstEngineer,
    );
    expect(found).toEqual({ person: firstEngineer, node: { __typename: 'Engineer' } });
  });

  test('filters, foreign keys, groups and methods take and give global ids', async () => {
    const [{ owner_id: owner, count, first }] = await rig.backend.sql(
      'SELECT owner_id, count(*) AS count, min(id) AS first FROM computer WHERE owner_id = 2 GROUP BY owner_id',
    );
    const id = globalId(`Person:${owner}`);
    const data = await rig.data(
      `query ($id: ID!) {
        byId: people(filter: {id: {in: [$id]}}) { rowId }
        byRowId: people(filter: {rowId: {eq: 2}}) { id }
        computersGrouped(by: [ownerId], filter: {ownerId: {eq: $id}}) { key { ownerId } count min { id rowId } }
      }`,
      { id },
    );
    expect(data).toEqual({
      byId: [{ rowId: '2' }],
      byRowId: [{ id }],
      computersGrouped: [
        { key: { ownerId: id }, count, min: { id: globalId(`Computer:${first}`), rowId: String(first) } },
      ],
    });
    const handOver =
      'mutation ($id: ID!, $to: ID!) { computerHandOver(id: $id, to: $to) { ownerId owner { id } } }';
    expect(await rig.data(handOver, { id: globalId('Computer:1000'), to: id })).toEqual({
      computerHandOver: { ownerId: id, owner: { id } },
    });
  });

  test.each([
    ['1', /"1" is not a global id/],
    [globalId('Computer:1'), /is an id of Computer, not of Person/],
    [`${globalId('Person:1')}!`, /is not a global id/],
  ])('the id %s is refused wherever a person is meant', async (id, message) => {
    for (const query of [
      'query ($id: ID!) { person(id: $id) { id } }',
      'query ($id: ID!) { computersCount(filter: {ownerId: {ne: $id}}) }',
      'mutation ($id: ID!) { personSpeak(id: $id) }',
      'mutation ($id: ID!) { deletePerson(id: $id) }',
      'mutation ($id: ID!) { createComputer(input: {name: "c", owner: {id: $id}}) { id } }',
      'mutation ($id: ID!) { createComputer(input: {name: "c", ownerId: $id}) { id } }',
      'mutation ($id: ID!) { updateTeam(id: "VGVhbTox", input: {members: {remove: [$id]}}) { id } }',
    ]) {
      expect(await rig.error(query, { id }), query).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringMatching(message),
      });
    }
  });

  test('NOT NULL columns are non-null, and foreign keys are IDs', () => {
    const fields = ['program', 'version', 'computerId', 'computer'];
    expect(fields.map((field) => typeOf('Installation', field))).toEqual([
      'String!',
      'String',
      'ID!',
      'Computer',
    ]);
    expect(typeOf('ComputerFilter', 'ownerId')).toBe('IDFilter');
  });

  test('a null in a non-null field takes its list along, and names the setting', async () => {
    const config = { strictTypes: true, models: { Computer: { fields: { owner_id: { nullable: false } } } } };
    const query = '{ computers(filter: {ownerId: {isNull: true}}, limit: 1) { ownerId } team(id: 1) { id } }';
    const result = await (await rig.another(config)).run(query);
    expect(result).toMatchObject({
      data: { computers: null, team: { id: '1' } },
      errors: [
        {
          path: ['computers', 0, 'ownerId'],
          message: expect.stringContaining('models.Computer.fields.owner_id.nullable'),
        },
      ],
    });
    // Any plugin leaves execution to graphql-js.
    expect(await (await rig.another({ ...config, plugins: [{}] })).run(query)).toEqual(result);
  });
});
