// What the generated types catch. Each line is marked as an error, so this file stops compiling if one is accepted.
import type { Client } from '@urql/core';
import { ComputersDocument, HandOverDocument, SaveDocument } from './generated/graphql.ts';

export async function mistakes(client: Client): Promise<void> {
  // @ts-expect-error: the method also takes `to`.
  client.mutation(HandOverDocument, { id: '1' });

  // @ts-expect-error: there is no such column.
  client.query(ComputersDocument, { first: 1, filter: { colour: { eq: 'red' } } });

  // @ts-expect-error: a DateTime is ISO 8601 text.
  client.query(ComputersDocument, { first: 1, filter: { purchasedAt: { lt: new Date() } } });

  // @ts-expect-error: a link is an id, a ref or a new row, and never two of them.
  client.mutation(SaveDocument, { input: { computers: [{ data: { owner: { id: '1', ref: 'owner' } } }] } });

  const { data } = await client.query(ComputersDocument, { first: 1 });
  const computer = data?.computersConnection?.edges?.[0]?.node;

  // @ts-expect-error: a Decimal is text, so that no digit is lost.
  computer?.price?.toFixed(2);

  // @ts-expect-error: the query does not select it.
  computer?.vendor;
}
