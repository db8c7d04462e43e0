import { type GraphQLSchema, parse } from 'graphql';
import { beforeAll, describe, expect, test } from 'vitest';
import { isPlainQuery } from '../../src/execute/plain-query.ts';
import { STACKS } from '../support/backend.ts';
import { type Result, type TestGateway, useRig } from '../support/gateway.ts';

import { type Call, faults } from '../support/proxy.ts';

/** As text, so that the order of keys counts. Errors may come in any order. */
const printed = ({ data, errors }: Result) =>
  JSON.stringify([data, errors?.map((error) => JSON.stringify(error)).sort()]);

describe('the shorter way through plain queries', () => {
  const rig = useRig(STACKS[0], 'lab', { config: { trustEmbedded: [] } });
  let reference: TestGateway;
  beforeAll(async () => {
    // Any plugin leaves execution to graphql-js.
    reference = await rig.another({ trustEmbedded: [], plugins: [{}] });
  });

  test.each([
    [
      true,
      '{ author(id: 2) { manager { id } name __typename books(limit: 2) { tags { label } id } } __typename }',
    ],
    [
      true,
      '{ vehicles { ...Common ... on Truck { payload name } ... on Bike { name: name gears } } } fragment Common on AnyVehicle { __typename owner { id } }',
    ],
    [
      true,
      '{ a: book(id: 1) { author { id } } a: book(id: 1) { author { name } constructor: title } none: book(id: 0) { id } }',
    ],
    [true, 'query ($no: Boolean = false) { tag(id: 1) { id @skip(if: $no) label @include(if: $no) } }'],
    [true, '{ authors(limit: 3) { secrets { id } books(limit: -1) { id } name } tags(limit: 1) { id } }'],
    [true, 'query ($null: ID = 1) { book(id: $null) { id } tag(id: 1) { id } }'],
    [true, 'query ($missing: ID!) { book(id: $missing) { id } }'],
    [true, '{ booksAggregate { count max { id title } } }'],
    [true, '{ authors(limit: 4) { books { author { secrets { id } } chapters { id } } profile { bio } } }'],
    [
      true,
      '{ vehicles { owner { name secrets { id } } ... on Truck { depot { country { cities { id } } } } } }',
    ],
    [false, '{ tag(id: 1) { __proto__: label } }'],
    [true, '{ secretsConnection { pageInfo { hasNextPage } } tag(id: 1) { id } }'],
    [
      true,
      '{ authors(limit: 2) { booksConnection(first: 1) { edges { cursor node { id } } } secretsConnection { pageInfo { hasNextPage } } } }',
    ],
    [
      false,
      'query ($null: Boolean = true) { book(id: 1) { author { name @skip(if: $null) } } tag(id: 1) { id } }',
    ],
    [false, '{ __type(name: "Tag") { name } }'],
  ])('(taken: %s) answers as graphql-js does: %s', async (isTaken, query) => {
    expect(
      isPlainQuery({
        schema: rig.gateway.schema as GraphQLSchema,
        document: parse(query),
        variableValues: { null: null },
      }),
    ).toBe(isTaken);
    expect(printed(await rig.run(query, { null: null }))).toBe(
      printed(await reference.run(query, { null: null })),
    );
  });

  test('fails only the rows of a relation that could not be loaded, and asks once', async () => {
    const query = '{ books(limit: 60) { id publisher { name } } }';
    const isPublisher = ({ url }: Call) => url.startsWith('/api/publisher');
    rig.proxy.inject(isPublisher, faults.status(500));
    const result = await rig.run(query);
    expect(rig.proxy.calls.filter(isPublisher)).toHaveLength(1);
    const [{ linked }] = await rig.backend.sql(
      'SELECT count(publisher_id) AS linked FROM book WHERE id <= 60',
    );
    expect([result.errors?.length, linked < 60]).toEqual([linked, true]);
    expect(printed(result)).toBe(printed(await reference.run(query)));
  });

  test('keeps keys in the order of the selection', async () => {
    expect(Object.keys((await rig.data('{ author(id: 2) { manager { id } name } }')).author)).toEqual([
      'manager',
      'name',
    ]);
  });
});
