import type { Plugin } from 'graphql-yoga';
import type { Config } from '../../config/settings.ts';
import { assetReply, isAssetName } from '../pages/assets.ts';
import { graphiqlPage } from '../pages/graphiql.ts';
import { modelPicturePage } from '../pages/model-picture.ts';
import { acceptsGzip } from '../request/encodings.ts';
import type { SchemaKeeper } from '../schema-keeper.ts';

/** Serves GraphiQL, the picture of the data model and their assets at the GraphQL path, and leads `/` there. */
export function usePages(config: Config, schemas: SchemaKeeper): Plugin {
  const { graphqlPath, graphiqlNote: note, introspection, trustedDocuments, explain: explains } = config;
  const showsSchema = introspection && trustedDocuments === undefined;

  async function answer(request: Request, Reply: typeof Response): Promise<Response | undefined> {
    const { pathname, searchParams } = new URL(request.url);
    // Relative, since a proxy may have taken a prefix off the path.
    if (pathname === '/') return new Reply(null, { status: 302, headers: { location: `.${graphqlPath}` } });
    if (pathname.replace(/\/$/, '') !== graphqlPath) return undefined;

    const asset = searchParams.get('asset') ?? '';
    if (isAssetName(asset)) {
      const { body, headers } = await assetReply(asset, searchParams.get('v'), acceptsGzip(request.headers));
      return new Reply(body as BodyInit, { headers });
    }
    // Yoga's Response writes the length into the headers that it is given, so each page needs its own.
    const page = (html: string): Response =>
      new Reply(html, {
        headers: { 'content-type': 'text/html', 'cache-control': 'no-cache', vary: 'accept' },
      });
    const served = showsSchema ? schemas.current : undefined;
    if (searchParams.get('page') === 'models') {
      if (served) return page(await modelPicturePage(served));
      return showsSchema
        ? new Reply('The datamodel is not loaded yet.\n', { status: 503 })
        : new Reply('This gateway does not show its schema.\n', { status: 404 });
    }
    if (!request.headers.get('accept')?.includes('text/html')) return undefined;
    return page(
      await graphiqlPage({ note, examples: served?.examples(), linksToModels: showsSchema, explains }),
    );
  }

  return {
    onRequest({ request, endResponse, fetchAPI }) {
      if (request.method !== 'GET') return undefined;
      return answer(request, fetchAPI.Response).then((response) => response && endResponse(response));
    },
  };
}
