import { GraphQLObjectType } from 'graphql';
import type { Fields } from '../operation.ts';

/** The root query fields again. The server answers a subscription by running it as a query, over and over. */
export function subscriptionType(queries: Fields): GraphQLObjectType {
  return new GraphQLObjectType({
    name: 'Subscription',
    description: 'Live queries: the result now, and again whenever it changes.',
    fields: queries,
  });
}
