import { Client, fetchExchange } from '@urql/core';
import { cacheExchange } from '@urql/exchange-graphcache';
import { relayPagination } from '@urql/exchange-graphcache/extras';
import { persistedExchange } from '@urql/exchange-persisted';

export function createClient(url: string): Client {
  return new Client({
    url,
    exchanges: [
      cacheExchange({
        // Not a row, so it has no id.
        keys: { SaveResult: () => null },
        // Joins the pages of a list into one.
        resolvers: { Query: { computersConnection: relayPagination() } },
      }),
      // Sends a query's hash, and its text only when the gateway has not seen it.
      persistedExchange(),
      fetchExchange,
    ],
  });
}
