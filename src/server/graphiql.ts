import type { GraphiQLOptions } from 'graphql-yoga';

/** The page holds all its scripts and styles. They are 9 MB, so they are loaded only when someone asks. */
export async function renderGraphiQL(options: GraphiQLOptions = {}): Promise<string> {
  const bundled = await import('@graphql-yoga/render-graphiql');
  return bundled.renderGraphiQL(options);
}

export function graphiqlOptions(defaultQuery: string | undefined): GraphiQLOptions {
  return { title: 'restless-graphql', defaultQuery, credentials: 'same-origin', shouldPersistHeaders: false };
}
