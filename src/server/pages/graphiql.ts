import type { GraphiQLOptions } from 'graphql-yoga';

/** The page holds all its scripts and styles. They are 9 MB, so they are loaded only when someone asks. */
export async function renderGraphiQL(options: GraphiQLOptions = {}): Promise<string> {
  const bundled = await import('@graphql-yoga/render-graphiql');
  return bundled.renderGraphiQL(options);
}

/** Yoga's page ignores `defaultQuery`, and prefers `query` to the one that it keeps in the address. */
export function graphiqlOptions(request: Request, examples: string | undefined): GraphiQLOptions {
  const opening = new URL(request.url).searchParams.has('query') ? {} : { query: examples };
  return { title: 'restless-graphql', credentials: 'same-origin', shouldPersistHeaders: false, ...opening };
}
