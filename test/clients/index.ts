// Resolves the clients from this folder's own install.
export { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
export { BatchHttpLink } from '@apollo/client/link/batch-http';
export { GraphQLWsLink } from '@apollo/client/link/subscriptions';
export { createClient as createSocketClient } from 'graphql-ws';
export { default as relayCompilerPath } from 'relay-compiler';
export { default as relay } from 'relay-runtime';
export { WebSocket } from 'ws';
