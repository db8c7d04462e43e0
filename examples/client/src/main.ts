// Lists, pages, saves and calls a method. It changes two of the demo's computers.
import type { OperationResult } from '@urql/core';
import { createClient } from './client.ts';
import { ComputersDocument, HandOverDocument, SaveDocument } from './generated/graphql.ts';

const client = createClient(process.argv[2] ?? 'http://127.0.0.1:4000/graphql');
const firstPage = { first: 2 };

function dataOf<Data>({ data, error }: Pick<OperationResult<Data>, 'data' | 'error'>): Data {
  if (error || !data) throw error ?? new Error('The gateway sent no data.');
  return data;
}

/** Shows the list as a component would see it: from the cache, with no request. */
function show(heading: string): void {
  const cached = client.readQuery(ComputersDocument, firstPage, { requestPolicy: 'cache-only' });
  console.log(heading);
  for (const { node } of cached?.data?.computersConnection?.edges ?? []) {
    console.log(`  ${node.name}, ${node.price ?? 'no price'}, ${node.owner?.name ?? 'no owner'}`);
  }
}

const { computersConnection } = dataOf(await client.query(ComputersDocument, firstPage));
show(`The first page of ${computersConnection?.totalCount} computers`);

const after = computersConnection?.pageInfo.endCursor;
dataOf(await client.query(ComputersDocument, { ...firstPage, after }));
show('With the second page');

dataOf(
  await client.mutation(SaveDocument, {
    input: { computers: [{ id: '1', data: { price: '999.99', owner: { create: { name: 'New Owner' } } } }] },
  }),
);
show('After saving a price and a new owner');

dataOf(await client.mutation(HandOverDocument, { id: '2', to: '4' }));
show('After calling Computer.hand_over');
