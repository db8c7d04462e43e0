import type { Plugin } from 'graphql-yoga';
import type { Config } from '../../config/settings.ts';
import { assetReply, isAssetName } from '../pages/assets.ts';
import { graphiqlPage } from '../pages/graphiql.ts';
import type { SchemaKeeper } from '../schema-keeper.ts';

const PAGE_HEADERS = { 'content-type': 'text/html', 'cache-control': 'no-cache', vary: 'accept' };

/** Serves GraphiQL and its assets at the GraphQL path, and leads `/` there. */
export function usePages(config: Config, schemas: SchemaKeeper): Plugin {
  const { graphqlPath, graphiqlNote: note, introspection } = config;

  async function answer(request: Request, Reply: typeof Response): Promise<Response | undefined> {
    const { pathname, searchParams } = new URL(request.url);
    // Relative, since a proxy may have taken a prefix off the path.
    if (pathname === '/') return new Reply(null, { status: 302, headers: { location: `.${graphqlPath}` } });
    if (pathname.replace(/\/$/, '') !== graphqlPath) return undefined;

    const asset = searchParams.get('asset') ?? '';
    if (isAssetName(asset)) {
      const encodings = request.headers.get('accept-encoding');
      const { body, headers } = await assetReply(asset, searchParams.get('v'), encodings);
      return new Reply(body as BodyInit, { headers });
    }
    if (!request.headers.get('accept')?.includes('text/html')) return undefined;
    const served = introspection ? schemas.current : undefined;
    return new Reply(await graphiqlPage({ note, examples: served?.examples() }), { headers: PAGE_HEADERS });
  }

  return {
    onRequest({ request, endResponse, fetchAPI }) {
      if (request.method !== 'GET') return undefined;
      return answer(request, fetchAPI.Response).then((response) => response && endResponse(response));
    },
  };
}
